"""Installing the firmware on a Pico, and checking a rig."""
