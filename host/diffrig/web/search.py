"""Finds runs by the words that people remember them by."""

import unicodedata

from diffrig.store import Store

_WORDS = """
    SELECT runs.id, name, method, device, status, cause,
        date(started_unix, 'unixepoch', 'localtime'),
        (SELECT group_concat(text, ' ') FROM notes WHERE run = runs.id),
        (SELECT json_extract(setup, '$.gases') FROM fits WHERE run = runs.id ORDER BY id DESC)
    FROM runs JOIN streams ON streams.id = stream ORDER BY runs.id DESC
"""


def search(store: Store, text: str) -> list[int]:
    """The ids of the runs that have every word of `text`, newest first."""
    if not (words := _folded(text).split()):
        return [run for (run,) in store.database.execute("SELECT id FROM runs ORDER BY id DESC")]
    found = []
    for run, *fields in store.database.execute(_WORDS):
        known = _folded(" ".join(filter(None, fields)))
        if all(word in known or word == str(run) for word in words):
            found.append(run)
    # Few digits are in most dates, so the run with that very number goes first.
    return sorted(found, key=lambda run: str(run) not in words)


def _folded(text: str) -> str:
    """So that co2 finds CO₂."""
    return unicodedata.normalize("NFKC", text).casefold()
