"""Wiggly splines on F-curves, the overlaps that they drive, and the keys that pin them."""
