"""Ways to find good designs early. None of them affects a proof."""
