"""The search: guesses find good designs early, and a proof rules out all the others."""
