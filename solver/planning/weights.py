"""The weight of each term, in the figure's own units, and how the animator's controls scale it.

`benchmarks/run.py quality` scores a change to them.
"""

from dataclasses import dataclass, replace

import numpy as np

from .clip import Options


@dataclass(frozen=True)
class Weights:
    """The weights at the default settings."""

    # Muscles
    effort: float = 0.15
    leg_strength: float = 0.05  # a bearing joint's typical torque, over weight times size
    push_off: float = 20.0  # on the last force before a flight, which a straight leg cannot give

    # Smoothness
    joint_smoothness: float = 0.1
    point_smoothness: float = 8.0
    tension: float = 20.0  # on each point's speed, against its acceleration
    prominence: float = 0.4  # power of its mass by which the eye weighs a body
    smoothness_habit: float = 0.25  # how much more a joint resists along axes that it hardly uses
    leg_smoothness: float = 0.4  # share left for limbs that bear weight, which contacts steer
    leap_leg_smoothness: float = 0.04  # the same around a flight
    leap_smoothness: float = 0.12  # share left for all points around a flight, which physics steers
    impact: float = 0.05  # share of a leg's smoothness that is left where it takes off or lands
    keep_joints: float = 0.95  # share of the source's joint acceleration that costs nothing
    keep: float = 0.35  # likewise for the acceleration of all points
    snap: float = 6.0  # times gravity; a sharper acceleration in the source is meant, and kept
    keep_speed: float = 0.3  # likewise for their easing from pose to pose

    # Closeness
    pull: float = 25.0
    pull_habit: float = 0.3
    pull_root: float = 100.0
    pull_legs: float = 0.2  # share of the pull on limbs that bear weight
    leap_pull: float = 0.1  # share of that which is left around a flight, where they push and land
    pull_key: float = 400.0  # on the root at a key that leaves it free
    pull_close_keys: float = 1.0  # power by which the pull grows as keys come closer
    pull_baked: float = 100.0
    pull_held: float = 150.0  # on a joint between two equal keys
    pull_approximate: float = 4.0  # at an approximate key

    # The price of a residual force, and the shares of it in each phase
    balance: float = 60.0
    balance_flying: float = 5.0  # above `pull_key`, so that a key cannot bend a flight
    balance_supported: float = 0.18  # mass is a guess, so balance on the ground gives way sooner
    balance_baked: float = 0.1  # share of that on a baked clip, whose balance is mostly meant
    balance_turn: float = 2.0  # how many times a residual torque counts, against a force

    # Contacts
    pin: float = 12000.0  # on a certain one
    pin_even: float = 4.0  # at even odds
    pin_power: float = 1.3  # of the odds, by which that grows
    skid: float = 40.0

    def under(self, options: Options) -> "Weights":
        """Return the weights for these settings of the animator's controls."""
        close, smooth = 100 ** (2 * options.closeness - 1), 30 ** (2 * options.smoothness - 1)
        # Above the middle, smoothness also irons out the source's own accents.
        accents = float(np.interp(options.smoothness, [0.5, 1], [1, 0.3]))

        def kept(default: float) -> float:
            return accents * float(np.interp(options.closeness, [0, 0.5, 1], [0, default, 1]))

        return replace(
            self,
            effort=self.effort * options.physics,
            # The other styles have no pull toward the source to share the work with.
            balance=self.balance * options.physics * (1 if options.style("NATURAL") else 10),
            joint_smoothness=self.joint_smoothness * smooth,
            point_smoothness=self.point_smoothness * smooth,
            keep=kept(self.keep),
            snap=self.snap * smooth**0.5,
            keep_speed=kept(self.keep_speed),
            keep_joints=kept(self.keep_joints),
            pull=self.pull * close,
            pull_root=self.pull_root * close,
        )
