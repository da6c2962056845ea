"""The physics of the last report, drawn over the 3D view and the animation editors."""
