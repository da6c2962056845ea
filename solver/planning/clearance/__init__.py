"""Keeps a figure out of the set and out of itself. `docs/set.md` explains the method."""
