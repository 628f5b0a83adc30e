"""Use cases that record facts about securities and markets."""
