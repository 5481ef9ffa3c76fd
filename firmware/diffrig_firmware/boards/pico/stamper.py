"""The PIO program that stamps each rising edge with a count of ticks."""

# The assembler supplies the instructions' names.
# ruff: noqa: F821
# mypy: ignore-errors

import rp2

CYCLES_PER_TICK = 8  # 64 ns; 53 ns on a Pico 2. Each halving would cost a bit for every pulse


@rp2.asm_pio(autopush=True, fifo_join=rp2.PIO.JOIN_RX)
def stamp_edges() -> None:
    # Every path takes eight cycles to count x down once and look at the pin once. The program
    # starts in the loop for a high pin, so a level that is already high is no pulse.
    label("high")
    jmp(x_dec, "still_high").delay(3)
    label("still_high")
    jmp(pin, "high").delay(3)
    label("low")
    jmp(x_dec, "still_low").delay(3)
    label("still_low")
    jmp(pin, "risen")
    jmp("low").delay(2)
    label("risen")
    in_(x, 32).delay(2)
