"""Frames, records and commands. No I/O; one copy runs on MicroPython and CPython."""
