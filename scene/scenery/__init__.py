"""Reads the meshes around a figure as its set. `docs/set.md` explains the method."""
