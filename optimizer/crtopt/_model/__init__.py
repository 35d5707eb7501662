"""A study as checked, frozen data: what objectives and the search read."""
