"""Wiggly splines (Kass and Anderson 2008): curves that meet their keys and move like springs.

Times are seconds, increasing, and need not be evenly spaced. Values are (samples,) or
(samples, channels); channels share the spring and the key times, and so one factorisation.

    times = np.arange(100) / 24
    spring = Spring(frequency=3.0, damping=0.2)
    solve(times, spring, Keys(index=[0, 12], value=[0.0, 1.0]), equilibrium=source)
    ring(times, spring, strike_times=[0.51, 1.2], speeds=[2.0, 1.0])
"""

from .complex_spline import phase_shifted, solve_complex
from .keys import Keys
from .spline import meet_keys, ring, solve
from .spring import Spring

__all__ = ["Keys", "Spring", "meet_keys", "phase_shifted", "ring", "solve", "solve_complex"]
