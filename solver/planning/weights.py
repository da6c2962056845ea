"""The weight of each term, in the figure's own units, and how the animator's controls scale it."""

from dataclasses import dataclass, replace

import numpy as np

from .clip import Options


@dataclass(frozen=True)
class Weights:
    effort: float = 0.15
    leg_strength: float = 0.05  # a bearing joint's typical torque, over weight times size
    joint_smoothness: float = 0.05
    point_smoothness: float = 1.2
    smoothness_habit: float = 0.1  # how much more a joint resists along axes that it hardly uses
    leg_smoothness: float = 0.4  # share left for limbs that bear weight, which contacts steer
    leap_smoothness: float = 0.03  # the same around a flight
    push_off: float = 20.0  # on the last force before a flight, which a straight leg cannot give
    impact: float = 0.05  # share of a leg's smoothness that is left where it takes off or lands
    keep_joints: float = 0.95  # share of the source's joint acceleration that costs nothing
    keep: float = 0.55  # likewise for the acceleration of all points
    pull: float = 10.0
    pull_habit: float = 0.1
    pull_root: float = 60.0
    pull_legs: float = 0.2  # share of the pull on limbs that bear weight
    pull_airborne: float = 30.0  # on the root at a mid-air key, where it is free
    pull_close_keys: float = 1.0  # power by which the pull grows as keys come closer
    pull_baked: float = 100.0
    pull_held: float = 150.0  # on a joint between two equal keys
    pull_approximate: float = 4.0  # at an approximate key
    balance: float = 60.0
    balance_turn: float = 2.0  # how many times a residual torque counts, against a force
    balance_supported: float = 0.18  # mass is a guess, so balance on the ground gives way sooner
    pin: float = 4000.0
    skid_planted: float = 40.0
    skid: float = 5.0

    def under(self, options: Options) -> "Weights":
        close, smooth = 100 ** (2 * options.closeness - 1), 30 ** (2 * options.smoothness - 1)
        # Above the middle, smoothness also irons out the source's own accents.
        kept = float(np.interp(options.smoothness, [0.5, 1], [1, 0.3]))
        return replace(
            self,
            effort=self.effort * options.physics,
            # The other styles have no pull toward the source to share the work with.
            balance=self.balance * options.physics * (1 if options.style("NATURAL") else 10),
            joint_smoothness=self.joint_smoothness * smooth,
            point_smoothness=self.point_smoothness * smooth,
            keep=kept * float(np.interp(options.closeness, [0, 0.5, 1], [0, self.keep, 1])),
            keep_joints=kept
            * float(np.interp(options.closeness, [0, 0.5, 1], [0, self.keep_joints, 1])),
            pull=self.pull * close,
            pull_root=self.pull_root * close,
        )
