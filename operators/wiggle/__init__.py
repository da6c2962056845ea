"""The operators of the wiggle modifiers."""
