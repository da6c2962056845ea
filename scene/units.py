"""The scene's unit of length and its gravity, in SI."""

from dataclasses import dataclass

import numpy as np
from bpy.types import Scene

from ..solver.arrays import Floats

BLENDER_GRAVITY = 9.81  # scene units a second squared, whatever the unit


@dataclass(frozen=True)
class Units:
    metres: float  # in a scene unit
    gravity: Floats  # m/s²
    gravity_scale: float = 1.0  # from the scene's own setting to m/s²

    @classmethod
    def of(cls, scene: Scene) -> "Units":
        """Read a scene's units."""
        settings = scene.unit_settings
        metres = 1.0 if settings.system == "NONE" else float(settings.scale_length)
        gravity = np.array(scene.gravity) * scene.use_gravity
        strength = np.linalg.norm(gravity) / BLENDER_GRAVITY
        # Some animators convert gravity when they change the unit, and most do not.
        converted = strength > 0 and abs(np.log(strength * metres)) < abs(np.log(strength))
        scale = metres if converted else 1.0
        return cls(metres, gravity * scale, scale)

    @property
    def up(self) -> Floats:
        """The direction against gravity, or Z if there is none."""
        if not self.gravity.any():
            return np.array([0.0, 0.0, 1.0])
        return -self.gravity / np.linalg.norm(self.gravity)
