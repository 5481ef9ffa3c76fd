"""Data files, as people and instruments save them."""
