"""A simulated NOR flash chip under real littlefs. Runs on MicroPython."""

import struct

import vfs

BLOCK = 4096
PAGE = 256
# The erase time is the one that the journal's budget takes as usual. Both are assumptions.
ERASE_US = 45_000
PAGE_US = 700
ENTRY = "<IIqq"  # in the log: address, size (0 for an erase), board time, number acknowledged
_ERASED = b"\xff" * BLOCK


class Chip:
    """A block device in a file. `before(address, data)` hears of each write; b"" is an erase."""

    def __init__(self, path, blocks):
        self.blocks = blocks
        self.before = lambda address, data: None
        try:
            self.file = open(path, "r+b")  # noqa: SIM115
        except OSError:
            self.file = open(path, "w+b")  # noqa: SIM115
            for _ in range(blocks):
                self.file.write(_ERASED)
            vfs.VfsLfs2.mkfs(self, progsize=PAGE)

    def mount(self, folder):
        vfs.mount(vfs.VfsLfs2(self, progsize=PAGE), folder)  # as a Pico mounts its own

    def readblocks(self, block, buffer, offset=0):
        self.file.seek(block * BLOCK + offset)
        self.file.readinto(buffer)

    def writeblocks(self, block, buffer, offset=0):
        self.before(block * BLOCK + offset, buffer)
        self.apply(block * BLOCK + offset, buffer)

    def ioctl(self, operation, argument):
        if operation == 6:
            self.before(argument * BLOCK, b"")
            self.apply(argument * BLOCK, b"")
        return {4: self.blocks, 5: BLOCK}.get(operation, 0)

    def apply(self, address, data, share=1.0):
        """Carry out a write, or as much of it as the power allowed."""
        old = bytearray(int(len(data) * share))
        self.file.seek(address)
        self.file.readinto(old)
        self.file.seek(address)
        if not data:
            self.file.write(memoryview(_ERASED)[: int(BLOCK * share)])
        elif old == _ERASED[: len(old)]:
            self.file.write(memoryview(data)[: len(old)])
        else:  # programming only clears bits
            self.file.write(bytes([was & new for was, new in zip(old, data)]))  # noqa: B905


def read_log(path):
    """Each (address, data, board time, number acknowledged)."""
    with open(path, "rb") as file:
        while head := file.read(struct.calcsize(ENTRY)):
            address, size, time_us, acknowledged = struct.unpack(ENTRY, head)
            yield address, file.read(size), time_us, acknowledged
