"""What users hold and call: the layer above the search, the runs and the decoders."""
