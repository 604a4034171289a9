"""Reads a campaign file, expands it into runs, and plans those that no result file holds yet."""
