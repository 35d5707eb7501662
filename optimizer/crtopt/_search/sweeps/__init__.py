"""Many designs at once: an engine lists the safe ones, and estimates screen them."""
