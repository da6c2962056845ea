"""The costs and constraints that a plan asks for. `recipe` lists them."""
