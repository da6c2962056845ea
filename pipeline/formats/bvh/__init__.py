"""BVH, with a reader and a writer of its own. Blender's importer only builds the armature."""

from .exporting import export, only_take
from .loading import BvhShot, load

__all__ = ["BvhShot", "export", "load", "only_take"]
