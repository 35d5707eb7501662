"""Branch and bound: every design is evaluated, or ruled out by a bound."""
