"""Sensor drivers, one module for each part. A board imports only those that its rig uses."""
