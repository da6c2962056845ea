"""Binary FBX. Output from an FBX file is its own records, with new animation curves."""

from .exporting import export
from .loading import FbxShot, load

__all__ = ["FbxShot", "export", "load"]
