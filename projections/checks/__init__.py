"""What may be recorded, and what deserves a warning."""
