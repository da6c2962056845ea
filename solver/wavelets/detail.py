"""How finely a motion is represented."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Detail:
    pass
