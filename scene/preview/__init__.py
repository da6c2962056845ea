"""Live Preview: the physics of the keys as they are now, with nothing written.

`looking` tells what has changed, `rereading` samples only that, and `session` solves a window
around it. `riding` and `rehearsal` turn the solution into the place of every bone.
"""
