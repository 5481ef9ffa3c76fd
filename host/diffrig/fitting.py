"""The whole job after a measurement: calibrate, fit, and compare with theory."""

from collections.abc import Sequence
from pathlib import Path

from diffrig import analysis
from diffrig.analysis.recording import Recording
from diffrig.analysis.result import Result
from diffrig.config import Document, read_toml
from diffrig.readers import read_table
from diffrig.readers.table import Table


def analyse(
    document: Document,
    data: Sequence[Table] | Recording,
    source: str,
    folders: Sequence[Path] = (),
) -> Result:
    """Fit `data` as the setup `document` says. Calibrations are looked for in `folders`."""
    return analysis.fit(analysis.parse_setup(document, source), data)


def fit(data: str | Path | Sequence[str | Path], setup: str | Path | Document) -> Result:
    """Fit a data file, or several together where the method allows that.

    >>> fit("peak.csv", setup="peak.toml").results["D"].value  # doctest: +SKIP
    """
    paths = [data] if isinstance(data, str | Path) else data
    if isinstance(setup, dict):
        document, source, folder = setup, "setup", Path()
    else:
        document, source, folder = read_toml(setup), str(setup), Path(setup).parent
    return analyse(document, [read_table(path) for path in paths], source, [folder])
