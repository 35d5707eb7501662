"""The decoder that goes by τ, and gives an interval that holds the true value."""
