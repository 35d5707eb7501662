"""What a decoder may say of a reading."""

STATUSES = ("ok", "ambiguous", "none", "missing")
OK, AMBIGUOUS, NONE, MISSING = range(4)
DEVICE_CODES = (0, 2, 1, 3)  # of those statuses, in arrays and in exported decoders
