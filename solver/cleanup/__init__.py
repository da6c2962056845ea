"""Clean-up of baked motion, before it is solved. `docs/clean-up.md` explains the method."""
