"""Spacetime constraints: the motion of a whole range of frames, solved as one problem.

Shapes in this package use K for samples, B for bodies, n for coordinates (the degrees of freedom)
and A for support slots. "Guarded" arrays have K + 2 samples: one more beyond each end.
"""
