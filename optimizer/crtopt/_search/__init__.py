"""Branch and bound over boxes of designs: Optuna steers, and an engine sweeps."""
