"""glTF and VRM. Output from one of them is its own document, with new samplers."""

from .exporting import export
from .loading import GltfShot, load

__all__ = ["GltfShot", "export", "load"]
