import pytest

from diffrig import InputError, predict
from diffrig.theory import diffusivity
from diffrig.theory.gases import SOURCES, built_in_gases, find_gas, gases_of_setup


def test_every_gas_is_found_by_each_name_and_every_parameter_has_a_source():
    assert len(built_in_gases()) >= 60
    for gas in built_in_gases():
        assert all(find_gas(name) is gas for name in (gas.name, gas.cas, *gas.aliases))
        assert all(gas.sources[parameter] in SOURCES for parameter in gas.values)
        *digits, check = map(int, gas.cas.replace("-", ""))
        assert sum(place * digit for place, digit in enumerate(digits[::-1], 1)) % 10 == check


@pytest.mark.parametrize("name", ["CO2", "co2", "CO₂", " Carbon  Dioxide ", "124-38-9"])
def test_spellings(name):
    assert find_gas(name).name == "carbon dioxide"


def test_unknown_and_ambiguous_names_get_choices():
    with pytest.raises(InputError, match="Did you mean 'nitrogen'"):
        find_gas("nitrogn")
    with pytest.raises(InputError, match="'butane', 'isobutane'"):
        find_gas("C4H10")


def test_an_isotope_changes_only_the_mass():
    setup = {"gas": {"14CO2": {"like": "CO2", "molar_mass": "46.007 g/mol"}}}
    ratio = diffusivity("14CO2", "CO2", 293, setup=setup) / diffusivity("CO2", "CO2", 293)
    assert ratio == pytest.approx(1 / 1.011, abs=2e-4)  # Mistler's (1966) mass factor


def test_an_override_decides_the_best_estimate_under_any_name():
    setup = {"gas": {"Ar": {"sigma": "0.5 nm", "epsilon": "120 K"}}}
    result = predict("argon", "N2", setup=setup)
    assert result.results["D"].value == result.details["models"]["chapman-enskog"]
    assert result.results["D"].value < 0.7 * predict("argon", "N2").results["D"].value
    assert result.details["gases"][0]["sigma"]["source"] == "your setup"


def test_a_new_gas_needs_only_what_one_model_needs():
    setup = {"gas": {"limonene": {"molar_mass": "136.2 g/mol", "diffusion_volume": 196}}}
    result = predict("Limonene", "air", setup=setup)
    assert result.details["basis"] == "the fuller model"
    with pytest.raises(InputError, match=r"limonene has no sigma. Give it under \[gas.limonene\]"):
        predict("limonene", "air", model="chapman-enskog", setup=setup)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"x": {"diffusion_volume": 20}}, "gas.x: this is a new gas, so it needs a molar_mass"),
        ({"Ar": {"sigma": "3 Å"}}, "gas.Ar: give sigma and epsilon together"),
        ({"Ar": {"sigm": "3 Å"}}, "Did you mean 'sigma'"),
        ({"Ar": {"molar_mass": "40 K"}}, "gas.Ar.molar_mass"),
        ({"x": {"like": "argn"}}, "gas.x.like: .* 'argon'"),
        ({"Ar": {}, "argon": {}}, "two tables"),
        ("Ar", "gas: "),
    ],
)
def test_faulty_tables(tables, message):
    with pytest.raises(InputError, match=f"a.toml: .*{message}"):
        gases_of_setup({"gas": tables}, "a.toml")
