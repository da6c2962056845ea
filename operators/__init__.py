"""Thin operators: poll, call `scene`, report."""
