"""The loop that hands out trials to the guesses and the proof, and its workers."""
