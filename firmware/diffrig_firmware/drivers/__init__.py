"""One module for each sensor part."""
