"""From a keyed clip to a spacetime problem, and from its solution to a report."""
