"""The weight of each term, in the figure's own units, and how the animator's controls scale it."""

from dataclasses import dataclass, replace

from .clip import Options


@dataclass(frozen=True)
class Weights:
    effort: float = 0.3
    joint_smoothness: float = 0.03
    point_smoothness: float = 1.0
    smoothness_habit: float = 0.5  # how much more a joint resists along axes that it hardly uses
    keep: float = 0.0  # share of the source's own acceleration that costs nothing
    pull: float = 3.0
    pull_habit: float = 0.5
    pull_root: float = 10.0
    pull_close_keys: float = 1.0  # power by which the pull grows as keys come closer
    pull_baked: float = 100.0
    pull_held: float = 300.0  # on a joint between two equal keys
    pull_approximate: float = 100.0  # at an approximate key
    balance: float = 30.0
    balance_turn: float = 4.0  # how many times a leftover torque counts, against a force
    balance_supported: float = (
        0.3  # mass is only a guess, so balance on the ground gives way sooner
    )
    pin: float = 3000.0

    def under(self, options: Options) -> "Weights":
        close, smooth = (30 ** (2 * share - 1) for share in (options.closeness, options.smoothness))
        return replace(
            self,
            effort=self.effort * options.physics,
            balance=self.balance * options.physics,
            joint_smoothness=self.joint_smoothness * smooth,
            point_smoothness=self.point_smoothness * smooth,
            keep=max(self.keep, 2 * options.closeness - 1),
            pull=self.pull * close,
            pull_root=self.pull_root * close,
        )
