"""Wiggly splines: curves that meet their keys and move like springs.

The method is that of Kass and Anderson, "Interactive Spacetime Constraints: Wiggly Splines". Times
are seconds, increasing, and need not be evenly spaced. Values are (samples,) or (samples,
channels); channels share the spring and the key times, and so one factorisation. docs/wiggle-
reference.md has examples.
"""

from .complex_spline import phase_shifted, solve_complex
from .keys import Keys
from .spline import meet_keys, ring, solve
from .spring import Spring

__all__ = ["Keys", "Spring", "meet_keys", "phase_shifted", "ring", "solve", "solve_complex"]
