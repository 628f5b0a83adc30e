"""Use cases that look after a store, and get its figures out."""
