"""From a finished search to what its user is told."""
