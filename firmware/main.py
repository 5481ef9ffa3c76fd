"""What a Pico runs at power-up."""

from diffrig_firmware.boards.pico import boot

boot()
