"""Simulated apparatus, one module for each method."""
