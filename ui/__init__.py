"""Panels, menus and overlays, which draw what `scene` gives them."""
