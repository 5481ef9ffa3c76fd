"""How the board spends its flash. The host uses the same figures to say what will fit."""

BATCH_US = 2_000_000  # the longest that samples and pulse times wait to share a record

# Shares of flash in use at which pulse times stop, sensors slow down, and bins widen.
THRESHOLDS = (0.5, 0.7, 0.85)
THINNING = 10  # the factor by which they do so; at the last threshold sensors slow down again
