"""Solves a shot again after an edit, only where that changes it."""
