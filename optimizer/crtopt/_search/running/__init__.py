"""The loop that hands out trials to the heuristics and the proof, and its workers."""
