"""Everything that differs between a Pico and the virtual instrument."""
