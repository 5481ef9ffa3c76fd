"""What a Pico runs at power-up."""

import gc

import micropython

# A host may be sending frames already, and any byte 3 in them would end this program.
micropython.kbd_intr(-1)
# Collecting often while modules load packs them tightly. Holes between them would slow every
# later allocation, and be of no use for a large one.
gc.threshold(4096)
try:
    from diffrig_firmware.boards.pico import boot

    boot()
finally:
    gc.threshold(-1)
    micropython.kbd_intr(3)
