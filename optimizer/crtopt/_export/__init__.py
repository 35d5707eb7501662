"""A decoder as source code, in C or Java."""
