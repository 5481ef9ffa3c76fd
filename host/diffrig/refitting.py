"""Fits stored runs. Every attempt is kept beside the earlier ones."""

import copy
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from diffrig import fitting
from diffrig.analysis.result import Result
from diffrig.config import Document, read_toml
from diffrig.errors import DiffrigError, FitError, InputError
from diffrig.readers import parse_table, read_table
from diffrig.rig import load_rig
from diffrig.store import Store, open_store

log = logging.getLogger(__name__)


def analyse_run(store: Store, run: int, setup: Document, rig: Document | None = None) -> Result:
    """Fit a run as it stands, and keep nothing."""
    recording = store.recording(run, rig, setup)
    return fitting.analyse(setup, recording, f"run {run}", store.calibration_folders(run))


def fit_run(
    store: Store, run: int, setup: Document | None = None, rig: Document | None = None
) -> Result:
    """Fit a run, by default as it was last fitted, and keep the result or the reason for none."""
    if setup is None:
        setup, rig = store.latest_inputs(run)
    try:
        result = analyse_run(store, run, setup, rig)
    except FitError as error:
        store.add_fit(run, str(error), setup, rig)
        raise
    store.add_fit(run, result, setup, rig)
    return result


def fit_pending(store: Store) -> list[int]:
    """Fit every run that has ended since it was last fitted, and return their ids."""
    wanted = store.database.execute("SELECT id, fits_wanted FROM runs WHERE fits_wanted").fetchall()
    for run, requests in wanted:
        setup = None
        outcome: Result | str
        try:
            setup = store.experiment(run)
            outcome = analyse_run(store, run, setup)
        except DiffrigError as error:
            outcome = str(error)
        except Exception as error:  # one odd run must not stop the fitting of the others
            log.debug("the fit of run %d failed", run, exc_info=True)
            outcome = f"the fit failed unexpectedly ({error!r}). The run itself is safely stored."
        store.add_fit(run, outcome, setup, answers=requests)
    return [run for run, _ in wanted]


def with_changes(document: Document, changes: Mapping[str, Any]) -> Document:
    """A copy of a setup with values set by dotted key. None removes a key."""
    document = copy.deepcopy(document)
    for path, value in changes.items():
        *tables, key = path.split(".")
        table = document
        for name in tables:
            table = table.setdefault(name, {})
            if not isinstance(table, dict):
                raise InputError(f"{path} cannot be set, because {name} is not a table.")
        if value is None:
            table.pop(key, None)
        else:
            table[key] = value
    return document


def refit(
    run: int | str,
    *,
    store: str | Path | None = None,
    setup: str | Path | Document | None = None,
    rig: str | Path | None = None,
    changes: Mapping[str, Any] | None = None,
    original: bool = False,
) -> Result:
    """Fit a stored run again: with another setup, new sensor calibrations, or single changes.

    What is not given is as in its latest result or, with `original`, as the run was made.

    >>> refit("last", changes={"fit.baseline": "linear"})  # doctest: +SKIP
    """
    with open_store(store, create=False) as opened:
        run_id = opened.run(run).id
        document = read_toml(setup) if isinstance(setup, str | Path) else setup
        source = str(setup) if isinstance(setup, str | Path) else f"the setup of run {run_id}"
        latest, latest_rig = (
            (opened.experiment(run_id), None) if original else opened.latest_inputs(run_id)
        )
        document = with_changes(document or latest, changes or {})
        fitting.check_setup(document, source)
        return fit_run(opened, run_id, document, load_rig(rig).document if rig else latest_rig)


def attach(run: int | str, assays: str | Path, *, store: str | Path | None = None) -> Result:
    """Keep a file of off-line assays with a run, and fit the run with it."""
    read_table(assays)  # refuses what is missing, too large or no table
    with open_store(store, create=False) as opened:
        return attach_content(
            opened, opened.run(run).id, Path(assays).name, Path(assays).read_bytes()
        )


def attach_content(store: Store, run: int, name: str, content: bytes) -> Result:
    """`attach`, for a file that is in memory."""
    parse_table(content, name)
    store.attach(run, name, content)
    return fit_run(store, run)
