"""Whole-number mathematics that engines, the search and the decoder share."""
