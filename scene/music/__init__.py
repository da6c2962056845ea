"""Performing a score in a scene. `perform.perform_score` is the entry point."""
