"""Side-by-side speed measurements. Run `make bench`."""
