"""Spacetime optimisation of trees of rigid bodies. `docs/architecture.md` has the notation."""
