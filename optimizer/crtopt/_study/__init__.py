"""From a study file to a checked, frozen model."""
