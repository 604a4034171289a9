"""Bounds on a campaign, checked before anything is expanded."""

MAX_FILE_BYTES = 1_000_000
MAX_TABLE_BYTES = 20_000_000
MAX_DEPTH = 20
MAX_VALUES = 200_000  # in one file, with aliases written out
MAX_RUNS = 2_000_000
MAX_NAME_BYTES = 200  # as a file name
