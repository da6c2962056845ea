"""Costs and constraints that the animator types. Only `symbolic` and `program` load sympy."""
