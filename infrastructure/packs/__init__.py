"""Audit packs: one ZIP from which an index's period can be read, and proved, with no store."""
