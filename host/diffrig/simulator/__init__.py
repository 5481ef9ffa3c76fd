"""The virtual instrument: the firmware under MicroPython, wired to a plant."""
