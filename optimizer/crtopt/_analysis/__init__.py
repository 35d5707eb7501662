"""Questions about one set of moduli, asked and answered in the user's unit."""
