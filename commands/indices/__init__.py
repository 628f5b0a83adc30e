"""Use cases that run an index, and ask about it."""
