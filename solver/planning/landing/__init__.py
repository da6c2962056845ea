"""A prop that falls on the set: it bounces, slides and comes to rest. See `docs/props.md`."""
