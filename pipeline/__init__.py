"""Whole files in and out, for the `spacetime` command and for `api`."""
