"""The emulator's short cuts give what rp2040py gives the long way."""

import random

import pytest
from rp2040py.rp2040 import RP2040

from hil_tests.emulator.core import FastCore

pytestmark = pytest.mark.targets("chip")

CODE, DATA, DATA_BYTES = 0x20000000, 0x20001000, 4096
AWKWARD = (0, 1, 2, 31, 32, 33, 255, 256, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF)


def outcome(mcu, step, opcodes, registers, flags, memory):
    core = mcu.core
    for index, value in enumerate([*registers, CODE]):
        core.registers[index] = value
    core.n, core.z, core.c, core.v, core.pm = flags
    mcu.write_uint32(CODE, opcodes)
    mcu.sram[DATA - CODE : DATA - CODE + DATA_BYTES] = memory
    cycles = step()
    *registers, pc = core.registers
    flags = core.n, core.z, core.c, core.v, core.pm
    return cycles, registers, pc & ~1, flags, bytes(mcu.sram[: DATA - CODE + DATA_BYTES])


def rp2040py_departs_from_arm(opcode, registers):
    """Corners where it is rp2040py that differs from the architecture, mostly in one flag."""
    first, second = registers[opcode & 7], registers[opcode >> 3 & 7]
    if opcode >> 6 in (0x102, 0x103, 0x104, 0x107):  # a shift's carry
        return not 0 < second & 255 <= 32
    if opcode >> 6 in (0x105, 0x106):  # overflow, where adding the carry alone overflows
        return bool({first, second} & {0x7FFFFFFF, 0xFFFFFFFF})
    return opcode == 0x47F0  # blx lr


def test_every_opcode_does_what_rp2040py_does():
    rng, mcu = random.Random(1), RP2040()
    fast, memory = FastCore(mcu), rng.randbytes(DATA_BYTES)
    wide = [rng.getrandbits(32) & 0x2FFF07FF | 0xD000F000 for _ in range(2000)]
    primask = [0x8010F3EF, 0x8310F3EF, 0x8810F380, 0x8810F385]
    arithmetic = list(range(0x4000, 0x4400)) * 10
    compared, wrong = 0, []
    for opcodes in [*range(0xE800), *wide, *primask * 4, *arithmetic]:
        registers = [rng.choice((rng.getrandbits(32), rng.choice(AWKWARD))) for _ in range(15)]
        if 0x5000 <= opcodes < 0x9000 or 0xC000 <= opcodes < 0xD000:  # loads and stores
            registers[:8] = [DATA + 4 * rng.randrange(256) for _ in range(8)]
            if opcodes < 0x6000:
                registers[opcodes >> 6 & 7] = rng.randrange(0, 64, 2)
        registers[13] = DATA + 2048
        case = opcodes, registers, [bool(rng.getrandbits(1)) for _ in range(5)], memory
        ours = outcome(mcu, lambda: fast.burst(1)[0], *case)
        if ours[0] and not rp2040py_departs_from_arm(opcodes, registers):
            compared += 1
            if ours != outcome(mcu, mcu.core.execute_instruction, *case):
                wrong.append(hex(opcodes))
    assert not wrong
    assert compared > 60_000
