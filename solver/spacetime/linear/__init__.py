"""The linear system of one Gauss-Newton step: building it, reducing it and factorising it."""
