"""The parameters of the contact schedule. `docs/contacts.md` explains the method.

Lengths are shares of the figure's size. Times are in its own unit, `√(size / gravity)`, which is
0.42 s for a person.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameters:
    """What a planted point looks like, how much each sign counts, and what passes for a flight."""

    # Low
    skin_band: float = 0.02  # how far above the ground a point of skin is as likely down as not
    joint_band: float = 0.03  # the same for a bare joint, whose distance from the sole is unknown
    height_weight: float = 2.0  # log-odds for each band of height

    # Still
    same_place: float = 0.05  # how far a planted point may differ between distant poses
    still_speed: float = 0.15  # how fast it may creep between close ones
    brief: float = 0.4  # between poses further apart, a move says little against a stance
    speed_weight: float = 2.0  # log-odds for each factor of e in speed

    # In time for the next pose
    swing_time: float = 1.4  # that a step as long as the figure takes
    swing_power: float = 0.45  # how that time grows with the length of a step
    lead_share: float = 0.6  # of it that a foot needs to reach a pose in which it is lifted
    leap_share: float = 0.3  # of that, where the whole figure is in the air at the pose
    timing_weight: float = 7.0  # log-odds for each unit of time to spare

    # Within reach
    reach: float = 1.03  # of the longest that a limb is in the source
    reach_weight: float = 20.0  # log-odds for the whole length of a limb

    # Flights
    nudge: float = 0.04  # the furthest that a mid-air key is moved onto its arc
    overshoot: float = 0.08  # the most that a guessed arc rises above the source
    running: float = 0.45  # the speed from which a brief gap between two steps is a flight
    short_flight: float = 0.5  # how long that gap may be


PARAMETERS = Parameters()
