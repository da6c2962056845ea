"""What the settings of Optimize Motion do when they are read or set.

The settings only declare data, and the tools depend on them. So the tools' functions are attached
here when the add-on is registered, by `operators.optimize.behaviour`.
"""

from collections.abc import Callable

from bpy.types import Object

shows_source: Callable[[Object], bool]
show_source: Callable[[Object, bool], None]
auto_update_switched: Callable[[Object], None]
live_preview_switched: Callable[[], None]
bone_named: Callable[[Object], None]  # by a tag or a formula
