"""A column's heading, split into its name and its unit."""

import itertools
import re
import unicodedata

_LAB_UNITS = """
    s ms us µs min h d K degC °C degF °F V mV uV µV A mA uA µA nA pA
    Pa hPa kPa MPa bar mbar barg psi psig atm torr mTorr mmHg
    L mL uL µL mol mmol umol µmol M mM m cm mm g ppm ppb Hz
""".split()  # noqa: SIM905
_BY_FOLDED_CASE = {
    folded: [unit for unit in _LAB_UNITS if unit.casefold() == folded]
    for folded in map(str.casefold, _LAB_UNITS)
} | {
    word: [unit]
    for unit, words in {
        "s": "sec secs second seconds sek",
        "min": "mins minute minutes",
        "h": "hr hrs hour hours",
        "d": "day days",
        "K": "kelvin",
        "degC": "celsius oc",
        "V": "volt volts",
        "A": "amp amps",
        "bar": "bara",
        "mL/min": "ccm",
        "%": "pct percent",
    }.items()
    for word in words.split()
}
_WORD = re.compile(r"°?[^\W\d_²³¹]+")
_BRACKETED = re.compile(r"(.*?)[\s_/]*(?:\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\]|\{([^{}]*)\})")
_SEPARATED = re.compile(r"(.+?)\s*(?:/|,|\sin\s)\s*(.+)", re.IGNORECASE)
# `flow_A` is gas A's flow and `I_A` a current, so these endings need a name that agrees.
_DOUBTFUL_ENDINGS = {
    "a": r"i|im|.*current.*",
    "c": r"t\d?|t_.*|.*temp.*",
    "f": r"t\d?|t_.*|.*temp.*",
    "d": r"t|.*time.*",
    "m": r"[cxy]\d|.*conc.*",
    "l": r"v|.*vol.*",
    "g": r".*mass.*",
}
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_MAX_HEADING_CHARACTERS = 200


def split_heading(heading: str) -> tuple[str, str | None]:
    """The name and the unit in `t (s)`, `Time [min]`, `t / s`, `time/s`, `t_s` or `t in s`."""
    text = " ".join(unicodedata.normalize("NFC", heading).translate(_FULL_WIDTH).split())
    if len(text) > _MAX_HEADING_CHARACTERS:
        return text, None
    if (match := _BRACKETED.fullmatch(text)) and match[1]:
        return match[1], tidy_unit(match[2] or match[3] or match[4] or "") or None
    if re.fullmatch(r"(?i).* in a", text):  # gas B in gas A
        return text, None
    if (match := _SEPARATED.fullmatch(text)) and (" / " in text or is_unit(match[2])):
        return match[1], tidy_unit(match[2])
    return _split_ending(text)


def tidy_unit(unit: str) -> str:
    """A unit in its usual spelling, where its letter case or wording leaves no doubt."""
    options = spellings(unit)
    return options[0] if len(options) == 1 else unit.strip()


def spellings(unit: str) -> list[str]:
    """What a unit in any letter case may mean at a bench: `MV` is mV, and `PA` is Pa or pA."""
    unit = unit.strip().replace("μ", "µ").replace("Μ", "µ").replace("º", "°").replace("℃", "°C")
    unit = re.sub(r"(?i)^(?:°|deg\.?|degrees?)\s*([CF])$", r"°\1", unit)
    words = _WORD.findall(unit)
    # Conductivities are in siemens, whose capital matters.
    if len(words) > 4 or re.fullmatch(r"[muµ]?S/c?m", unit):
        return [unit]
    choices = [
        [word]
        if word in _BY_FOLDED_CASE.get(word.casefold(), ())
        else _BY_FOLDED_CASE.get(word.casefold(), [word])
        for word in words
    ]
    layout = _WORD.sub("{}", unit.replace("{", "").replace("}", ""))
    return [layout.format(*chosen) for chosen in itertools.product(*choices)]


def is_unit(text: str) -> bool:
    """Whether a text is made of a lab's usual units, and so is not part of a name."""
    if len(text) > _MAX_HEADING_CHARACTERS:
        return False
    words = _WORD.findall(spellings(text)[0])
    known = all(w.casefold() in _BY_FOLDED_CASE or w in ("C", "F", "W", "uF", "µF") for w in words)
    return known and (bool(words) or text.strip() == "%") and not re.match(r"\d(?!/)", text)


def _split_ending(text: str) -> tuple[str, str | None]:
    """`t_s`, `time min`, `D_cm2_s` and `q_mL_per_min`."""
    for pattern in (r"(.+?)[_ ]([^_ ]+)_(?:per_)?([^_ ]+)", r"(.+)[_ ]([^_ ]+)"):
        if not (match := re.fullmatch(pattern, text, re.IGNORECASE)):
            continue
        name, *parts = match.groups()
        unit = "/".join(parts)
        if needed := _DOUBTFUL_ENDINGS.get(parts[0].casefold()):
            if re.fullmatch(needed, name, re.IGNORECASE) and len(parts) == 1:
                return name, {"C": "°C", "F": "°F", "D": "d", "G": "g"}.get(
                    unit.upper(), unit.upper()
                )
        elif is_unit(unit) and not re.fullmatch(r"[A-Za-z]\d+", unit):
            return name, tidy_unit(unit)
    return text, None
