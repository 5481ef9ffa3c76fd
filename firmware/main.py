"""What a Pico runs at power-up."""

import micropython

# A host may be sending frames already, and any byte 3 in them would end this program.
micropython.kbd_intr(-1)
try:
    from diffrig_firmware.boards.pico import boot

    boot()
finally:
    micropython.kbd_intr(3)
