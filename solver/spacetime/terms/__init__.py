"""Costs and constraints. Each is a residual, its Jacobian, and a penalty."""
