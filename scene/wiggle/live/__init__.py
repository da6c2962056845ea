"""Keeps every result up to date while the animator works."""
