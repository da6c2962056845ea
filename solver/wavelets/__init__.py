"""Trajectories in a cubic B-spline wavelet basis, solved from coarse to fine."""
