"""What can be done to a file: each task's settings, and the command's flags for them.

None, or an empty value, keeps the setting that the file has. Nothing here needs Blender.
"""

from .optimize import Check, Optimize, Settings
from .perform import Perform
from .wiggle import Wiggle

__all__ = ["Check", "Optimize", "Perform", "Settings", "Task", "Wiggle"]

Task = Optimize | Check | Wiggle | Perform
