"""A sensor's mounting and errors, from a log of readings at known values."""
