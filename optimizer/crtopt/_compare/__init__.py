"""Engines side by side, each in a process of its own so that none can stall the rest."""
