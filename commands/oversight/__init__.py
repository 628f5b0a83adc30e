"""Use cases of approval and proof."""
