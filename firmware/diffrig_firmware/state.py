"""The little that the board must remember besides its records."""

import json
import os
from binascii import hexlify, unhexlify

JOURNAL_FORMAT = 1


class State:
    """Kept in one file, which a power cut leaves either old or new."""

    def __init__(self, folder: str) -> None:
        self._path = f"{folder}/state.json"
        self.recorder = b""  # the store whose acknowledgements count
        self.open_epoch = b""  # with `open_run`: a run whose end is not yet safe
        self.open_run = 0
        self.inhibit_autostart = False  # the last run did not end as a person meant it to
        self.changed = False
        try:
            with open(self._path) as file:
                saved = json.load(file)
            self.recorder = unhexlify(saved["recorder"])
            self.open_epoch, self.open_run = unhexlify(saved["open_epoch"]), saved["open_run"]
            self.inhibit_autostart = saved["inhibit_autostart"]
        except OSError:
            pass  # a new board
        except (ValueError, KeyError, TypeError):
            self.inhibit_autostart = True

    def save(self) -> None:
        """Blocks; raises OSError."""
        saved = {
            "format": JOURNAL_FORMAT,
            "recorder": hexlify(self.recorder).decode(),
            "open_epoch": hexlify(self.open_epoch).decode(),
            "open_run": self.open_run,
            "inhibit_autostart": self.inhibit_autostart,
        }
        with open(self._path + ".new", "w") as file:
            file.write(json.dumps(saved))
        # Windows, under the virtual board's CPython fallback, will not rename onto a file.
        getattr(os, "replace", os.rename)(self._path + ".new", self._path)
        self.changed = False
