"""The sensor file, which docs/sensor-file.md describes."""
