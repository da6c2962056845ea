"""The panels, menus and overlay of the wiggle modifiers."""
