"""The files of a results folder: the HDF5 format, checkpoints and tables."""
