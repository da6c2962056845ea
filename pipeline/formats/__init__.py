"""Reads and writes each file format. `files` is the way in."""
