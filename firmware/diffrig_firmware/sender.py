"""Sends the journal in order, and goes back to the first unacknowledged record on trouble."""

from diffrig_firmware.journal import Journal
from diffrig_firmware.links.base import Link

WINDOW_BYTES = 10_000
WINDOW_RECORDS = 64
_RESEND_MS = 700
_HOST_GONE_MS = 5_000
_RESEND_HOLD_OFF_MS = 100


class Sender:
    """Records go out on the link by which the recording host last acknowledged."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self.link: Link | None = None
        self.heard_ms = 0
        self.resends = 0
        self.skipped = False  # numbers were passed over, which the host must be told
        self._next = 1
        self._in_flight: list[int] = []  # the size of each record before `_next`
        self._progress_ms = self._rewound_ms = 0

    def acknowledged(self, link: Link, through: int, resend: bool, now_ms: int) -> None:
        journal, before = self._journal, self._journal.acknowledged
        journal.acknowledge(through)
        if journal.acknowledged > before:
            # After a reboot the difference can be a whole block, too large for a Pico's index.
            self._in_flight = self._in_flight[min(journal.acknowledged - before, WINDOW_RECORDS) :]
            self._next = max(self._next, journal.acknowledged + 1)
            self._progress_ms = now_ms
        if link is not self.link or (resend and now_ms - self._rewound_ms > _RESEND_HOLD_OFF_MS):
            self._rewind(now_ms)
        self.link, self.heard_ms = link, now_ms

    def poll(self, now_ms: int) -> bool:
        """Send one record if the link and the window allow. True if there may be more to do."""
        link, journal = self.link, self._journal
        if link is None:
            return False
        if now_ms - self.heard_ms > _HOST_GONE_MS:
            self.link = None
            return False
        if not self._in_flight:
            self._progress_ms = now_ms
        elif now_ms - self._progress_ms > _RESEND_MS and self.heard_ms > self._rewound_ms:
            self._rewind(now_ms)
        if self._next >= journal.next_sequence or len(self._in_flight) >= WINDOW_RECORDS:
            return False
        if sum(self._in_flight) >= WINDOW_BYTES or not link.writable():
            return False
        if not journal.seek(self._next):
            return True
        sequence, frame = journal.find(self._next)
        if sequence > self._next:
            # A reboot or damaged flash left a hole. Pass it once all before it is safe.
            if self._in_flight:
                return False
            journal.acknowledge(sequence - 1)
            self._next, self.skipped = sequence, True
            return True
        link.write(frame)
        self._in_flight.append(len(frame))
        self._next += 1
        return True

    def _rewind(self, now_ms: int) -> None:
        self.resends += bool(self._in_flight)
        self._next, self._in_flight = self._journal.acknowledged + 1, []
        self._progress_ms = self._rewound_ms = now_ms
