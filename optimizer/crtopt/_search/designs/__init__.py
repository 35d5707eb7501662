"""The designs of a study, and how each one is judged."""
