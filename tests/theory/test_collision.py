import cantera
import numpy as np
import pytest

from diffrig.theory import diffusivity
from diffrig.theory.collision import omega_diffusion, omega_viscosity
from diffrig.theory.make_collision_table import cross_sections, fixed_orientation

REDUCED = np.geomspace(0.3, 100, 200)  # the range of Neufeld, Janzen and Aziz (1972)


def test_diffusion_integral_agrees_with_neufeld():
    t = REDUCED
    neufeld = (
        1.06036 / t**0.15610
        + 0.19300 / np.exp(0.47635 * t)
        + 1.03587 / np.exp(1.52996 * t)
        + 1.76474 / np.exp(3.89411 * t)
    )
    assert omega_diffusion(t) == pytest.approx(neufeld, rel=0.003)


def test_viscosity_integral_agrees_with_neufeld():
    t = REDUCED
    neufeld = 1.16145 / t**0.14874 + 0.52487 / np.exp(0.77320 * t) + 2.16178 / np.exp(2.43787 * t)
    neufeld -= 6.435e-4 * t**0.14874 * np.sin(18.0323 * t**-0.76830 - 7.27371)
    assert omega_viscosity(t) == pytest.approx(neufeld, rel=0.003)


def test_polar_integral_is_mians():
    assert omega_diffusion(1.165, 0.374) == pytest.approx(1.368, rel=0.005)


def test_the_script_makes_the_shipped_table():
    reduced = np.array([0.1, 1.0, 100.0])
    diffusion, viscosity = fixed_orientation(reduced, 0.0)
    assert diffusion == pytest.approx(omega_diffusion(reduced), rel=1e-3)
    assert viscosity == pytest.approx(omega_viscosity(reduced), rel=1e-3)


def test_fast_molecules_feel_only_the_twelfth_power():
    slow, fast = (cross_sections(energy, 0.0, 400)[0] for energy in (1e5, 64e5))
    assert slow / fast == pytest.approx(2, rel=0.005)


def test_a_power_law_continues_the_table():
    assert omega_diffusion(0.05) / omega_diffusion(0.1) == pytest.approx(2 ** (1 / 3), rel=0.01)
    assert omega_diffusion(400) / omega_diffusion(100) == pytest.approx(4 ** (-1 / 6), rel=0.02)


@pytest.fixture(scope="module")
def gri():
    species = cantera.Species.list_from_file("gri30.yaml")
    wanted = [each for each in species if each.name in ("H2O", "NH3", "N2", "CO2", "CH4", "H2")]
    gas = cantera.Solution(thermo="ideal-gas", species=wanted, transport_model="mixture-averaged")
    tables = {
        each.name: {
            "molar_mass": f"{each.molecular_weight} g/mol",
            "sigma": f"{each.transport.diameter} m",
            "epsilon": f"{each.transport.well_depth / cantera.boltzmann} K",
            "dipole": f"{each.transport.dipole} C*m",
            "polarizability": f"{each.transport.polarizability} m^3",
        }
        for each in wanted
    }
    return gas, {"gas": tables}


@pytest.mark.parametrize(
    ("a", "b", "model"),
    [
        ("N2", "CO2", "chapman-enskog"),
        ("H2", "CH4", "chapman-enskog"),
        ("H2O", "N2", "stockmayer"),
        ("CO2", "NH3", "stockmayer"),
        ("H2O", "NH3", "monchick-mason"),
        ("H2O", "H2O", "monchick-mason"),
        ("NH3", "NH3", "monchick-mason"),
    ],
)
def test_agrees_with_cantera_given_its_parameters(gri, a, b, model):
    gas, setup = gri
    temperatures = [300, 400, 600, 1000, 2000]
    expected = []
    for kelvin in temperatures:
        gas.TP = kelvin, cantera.one_atm
        expected.append(gas.binary_diff_coeffs[gas.species_index(a), gas.species_index(b)] * 1e4)
    found = diffusivity(a, b, temperatures, model=model, setup=setup)
    assert found == pytest.approx(expected, rel=0.01)
