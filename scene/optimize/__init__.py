"""Optimize Motion and Check Physics, from the scene to the solver and back."""
