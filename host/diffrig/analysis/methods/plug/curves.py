"""Curves from what an instrument reads to a flow in cm³/s or a mole fraction (after Mian, 1962).

Each returns its values with their relative uncertainty, which all rows share.
"""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from diffrig.analysis.recording import Floats
from diffrig.analysis.schema import MolarMass, Volume
from diffrig.config import Section, quantity
from diffrig.units import Measured

Density = Annotated[Measured, quantity("g/cm^3")]
Viscosity = Annotated[Measured, quantity("poise")]
Flow = Annotated[Measured, quantity("cm^3/s")]


def _polynomial(x: Floats, y: Floats, degree: int, at: Floats) -> tuple[Floats, float]:
    """A polynomial through points, and the standard error of its mean over `at`."""
    size = float(abs(x).max())
    powers, wanted = np.vander(x / size, degree + 1), np.vander(at / size, degree + 1)
    weights = np.linalg.pinv(powers)
    residual = y - powers @ weights @ y
    scatter = math.sqrt(float(residual @ residual) / max(len(x) - degree - 1, 1))
    return wanted @ weights @ y, scatter * float(np.linalg.norm(wanted.mean(axis=0) @ weights))


class Cell(Section):
    """A thermal-conductivity cell, by points of (reading, mole fraction)."""

    kind: Literal["thermal-conductivity"]
    points: list[tuple[float, float]]
    degree: int = Field(default=1, ge=1, le=4)

    @model_validator(mode="after")
    def _has_enough_points(self) -> Self:
        if len({reading for reading, _ in self.points}) <= self.degree:
            raise ValueError(f"points needs at least {self.degree + 1} different readings")
        return self

    def apply(self, reading: Floats) -> tuple[Floats, float]:
        """Mole fractions."""
        known, fraction = np.array(self.points).T
        found, error = _polynomial(known, fraction, self.degree, reading)
        return found, error / (abs(float(found.mean())) or 1.0)


class Titration(Section):
    """A gas absorbed from a sample and titrated. The reading is the titrant's volume in mL."""

    kind: Literal["titration"]
    normality: Annotated[Measured, quantity("mol/cm^3")]
    equivalent_mass: MolarMass
    density: Density
    sample_volume: Volume

    def apply(self, reading: Floats) -> tuple[Floats, float]:
        """Mole fractions."""
        factors = (self.normality, self.equivalent_mass, self.density, self.sample_volume)
        gas_cm3 = reading * self.normality.value * self.equivalent_mass.value / self.density.value
        return gas_cm3 / self.sample_volume.value, math.hypot(*(f.sigma / f.value for f in factors))


class Flowmeter(Section):
    """A float meter, by points of (reading, flow) taken with any one gas.

    Qρ/η is a power of reading·(ρ_float − ρ) ρ/η², and the same one for every gas.
    """

    kind: Literal["flowmeter"]
    points: list[tuple[Annotated[float, Field(gt=0)], Flow]]
    float_density: Density
    density: Density
    viscosity: Viscosity
    calibration_density: Density | None = None
    calibration_viscosity: Viscosity | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if len({reading for reading, _ in self.points}) < 2:
            raise ValueError("points needs at least 2 different readings")
        if (self.calibration_density is None) != (self.calibration_viscosity is None):
            raise ValueError("give calibration_density and calibration_viscosity together")
        gases = (self.density, self.calibration_density or self.density)
        if any(gas.value >= self.float_density.value for gas in gases):
            raise ValueError("float_density must be more than the gas's")
        return self

    def _lift(self, reading: Floats, density: float, viscosity: float) -> Floats:
        return np.log(reading * (self.float_density.value - density) * density / viscosity**2)

    def apply(self, reading: Floats) -> tuple[Floats, float]:
        """Flows in cm³/s."""
        density = (self.calibration_density or self.density).value
        viscosity = (self.calibration_viscosity or self.viscosity).value
        known, flow = np.array([(mark, flow.value) for mark, flow in self.points]).T
        at = self._lift(np.maximum(reading, 1e-300), self.density.value, self.viscosity.value)
        lift = self._lift(known, density, viscosity)
        found, error = _polynomial(lift, np.log(flow * density / viscosity), 1, at)
        flows = np.exp(found) * self.viscosity.value / self.density.value
        return np.where(reading > 0, flows, 0.0), error


Analyser = Annotated[Cell | Titration, Field(discriminator="kind")]


class InputCurves(Section):
    """[curves]"""

    flow_a: Flowmeter | None = None
    flow_b: Flowmeter | None = None
    a_in_b: Analyser | None = None
    b_in_a: Analyser | None = None
