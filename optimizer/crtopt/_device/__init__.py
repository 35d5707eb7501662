"""From a design to its device: calibration, and decoders as source files."""
