"""The geometry of a set and of a skin: what is near a point, and what is inside."""
