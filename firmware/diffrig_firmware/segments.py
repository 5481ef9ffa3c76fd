"""The journal's part in flash: files of frames, each named after its first sequence number."""

import errno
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
        self._sought = 0
        self._pieces: list[bytes] = []  # read, and not yet decoded
        self._found: tuple[records.Record, bytes] | None = None  # decoded last
        self._marks: list[tuple[int, int]] = []  # (a number, an offset before which none is later)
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

    def seek(self, sequence: int) -> bool:
        """Take one short step towards a record. True once `find` needs no further step."""
        for segment in self.files:
            if segment.last >= sequence:
                break
        else:
            self._reading = self._found = None
            return True
        if segment is not self._reading or sequence < self._sought:
            self._rewind(segment, sequence)
        self._sought = sequence
        if not self._has(sequence) and not self._step(segment):
            segment.last = sequence - 1
        return self._has(sequence)

    def find(self, sequence: int) -> tuple[int, bytes] | None:
        """The number and frame of the first intact record from `sequence` on. Blocks."""
        while not self.seek(sequence):
            pass
        found = self._found
        return (found[0].sequence, b"\0" + found[1] + b"\0") if found else None

    def stale(self, acknowledged: int) -> bool:
        """Whether the oldest file holds nothing that is still needed."""
        return bool(self.files) and self.files[0].last <= acknowledged

    def remove_oldest(self) -> None:
        """Blocks; raises OSError."""
        self._remove(0)

    def _remove(self, index: int) -> None:
        segment = self.files[index]
        try:
            os.remove(self._path(segment))
        except OSError as error:
            # A file that outlived newer ones would lead the next boot to reuse their numbers.
            if error.errno != errno.ENOENT:
                raise
        self.files.pop(index)
        self.used_bytes -= _on_flash(segment.size)
        if segment is self._tail:
            self._tail = None

    def _path(self, segment: Segment) -> str:
        return f"{self._folder}/{segment.first:016d}.log"

    def _has(self, sequence: int) -> bool:
        return self._found is not None and self._found[0].sequence >= sequence

    def _rewind(self, segment: Segment, sequence: int) -> None:
        if segment is not self._reading:
            self._marks = []
        while self._marks and self._marks[-1][0] >= sequence:
            self._marks.pop()
        self._read_offset = self._marks[-1][1] if self._marks else 0
        self._reading, self._pieces, self._found = segment, [], None

    def _step(self, segment: Segment) -> bool:
        """Read a little, or decode one frame. False at the end of the file."""
        if self._pieces:
            stuffed = self._pieces.pop(0)
            try:
                self._found = records.decode(frames.decode(stuffed)[1]), stuffed
            except frames.ProtocolError:
                pass  # the host counts it as lost when the numbers skip
            return True
        if self._read_offset >= segment.size:
            return False
        if self._found:
            self._marks.append((self._found[0].sequence, self._read_offset))
        try:
            with open(self._path(segment), "rb") as file:
                file.seek(self._read_offset)
                chunk = file.read(768)
                if chunk.find(b"\0", 2) < 0:  # only a long record needs a long read
                    chunk += file.read(frames.MAX_FRAME)
        except OSError:
            chunk = b""  # a worn-out block costs the rest of its file, and not the run
        pieces = chunk.split(b"\0")
        unfinished = len(pieces.pop())
        self._read_offset += len(chunk) - unfinished or len(chunk) or segment.size
        self._pieces = [piece for piece in pieces if piece]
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
            self._rewind(segment, 0)
            while self._step(segment):
                pass
            if self._found:
                self.newest = self._found[0]
                segment.last = self.newest.sequence
            else:
                try:
                    self._remove(len(self.files) - 1)
                except OSError:
                    self.files.pop()  # it holds no number, so it can do no harm
        self._reading = None
