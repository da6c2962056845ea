"""Panels, menus and overlays. Nothing is computed here."""
