"""The journal's part in flash: files of frames, each named after its first sequence number."""

import os

from diffrig_protocol import frames, records

SEGMENT_BYTES = 32_000
_BLOCK_BYTES = 4096
_BLOCK_PAYLOAD = 4080  # littlefs keeps pointers in the rest


def _on_flash(size: int) -> int:
    return -(-size // _BLOCK_PAYLOAD) * _BLOCK_BYTES


class Segment:
    """One file, holding no record after `last`."""

    def __init__(self, first: int, last: int, size: int) -> None:
        self.first = first
        self.last = last
        self.size = size


class Segments:
    """Appends frames, finds them again, and deletes whole files once they are acknowledged."""

    def __init__(self, folder: str) -> None:
        self._folder = folder
        self.files: list[Segment] = []
        self.used_bytes = 0
        self.newest: records.Record | None = None  # the last intact record found at boot
        # A file from before a reboot or a failed write may end in half a frame.
        self._tail: Segment | None = None
        self._reading: Segment | None = None
        self._read_offset = 0
        self._read_after = 0
        self._read_ahead: list[tuple[records.Record, bytes]] = []
        self._recover()

    def append(self, first: int, batch: list[bytes]) -> None:
        """Durably add the frames of consecutive records. Blocks; raises OSError."""
        segment = self._tail
        self._tail = None
        if segment is None or segment.size >= SEGMENT_BYTES:
            if self.files and self.files[-1].first == first:  # the remains of a failed write
                self._remove(len(self.files) - 1)
            segment = Segment(first, first - 1, 0)
            self.files.append(segment)
        with open(self._path(segment), "ab") as file:
            for frame in batch:
                file.write(frame)
        self.used_bytes -= _on_flash(segment.size)
        segment.size += sum([len(frame) for frame in batch])
        self.used_bytes += _on_flash(segment.size)
        segment.last = first + len(batch) - 1
        self._tail = segment

    def find(self, sequence: int) -> tuple[int, bytes] | None:
        """The number and frame of the first intact record from `sequence` on."""
        for segment in self.files:
            if segment.last < sequence:
                continue
            if segment is not self._reading or sequence < self._read_after:
                self._rewind(segment)
            self._read_after = sequence
            while self._read_ahead or self._read_more(segment):
                if self._read_ahead:
                    record, stuffed = self._read_ahead[0]
                    if record.sequence >= sequence:
                        return record.sequence, b"\0" + stuffed + b"\0"
                    self._read_ahead.pop(0)
        return None

    def stale(self, acknowledged: int) -> bool:
        """Whether the oldest file holds nothing that is still needed."""
        return bool(self.files) and self.files[0].last <= acknowledged

    def remove_oldest(self) -> None:
        """Blocks."""
        self._remove(0)

    def _remove(self, index: int) -> None:
        segment = self.files.pop(index)
        self.used_bytes -= _on_flash(segment.size)
        if segment is self._tail:
            self._tail = None
        try:
            os.remove(self._path(segment))
        except OSError:
            pass  # never created; or left over, and sent again harmlessly after a reboot

    def _path(self, segment: Segment) -> str:
        return f"{self._folder}/{segment.first:016d}.log"

    def _rewind(self, segment: Segment) -> None:
        self._reading, self._read_offset, self._read_ahead = segment, 0, []

    def _read_more(self, segment: Segment) -> bool:
        if self._read_offset >= segment.size:
            return False
        with open(self._path(segment), "rb") as file:
            file.seek(self._read_offset)
            # Small reads keep each call short; only a long record needs a long one.
            chunk = file.read(768)
            if chunk.find(b"\0", 2) < 0:
                chunk += file.read(frames.MAX_FRAME)
        pieces = chunk.split(b"\0")
        unfinished = len(pieces.pop())
        self._read_offset += len(chunk) - unfinished or len(chunk) or segment.size
        for stuffed in pieces:
            if stuffed:
                try:
                    self._read_ahead.append((records.decode(frames.decode(stuffed)[1]), stuffed))
                except frames.ProtocolError:
                    pass  # the host counts it as lost when the numbers skip
        return True

    def _recover(self) -> None:
        for name in sorted(os.listdir(self._folder)):
            if name.endswith(".log") and name[:-4].isdigit():
                first, size = int(name[:-4]), os.stat(f"{self._folder}/{name}")[6]
                if self.files:
                    self.files[-1].last = first - 1
                self.files.append(Segment(first, first - 1, size))
                self.used_bytes += _on_flash(size)
        while self.files and self.newest is None:
            segment = self.files[-1]
            self._rewind(segment)
            while self._read_more(segment):
                if self._read_ahead:
                    self.newest = self._read_ahead[-1][0]
                    self._read_ahead = []
            if self.newest is None:
                self._remove(len(self.files) - 1)
            else:
                segment.last = self.newest.sequence
        self._reading = None
