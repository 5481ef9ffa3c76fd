"""Diffusion coefficients of gases from kinetic theory and published correlations."""

from diffrig.theory.prediction import diffusivity, predict

__all__ = ["diffusivity", "predict"]
