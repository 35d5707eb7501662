"""Runs: a search with its folder, its workers and its progress."""
