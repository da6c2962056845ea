"""The NLA tracks that play a live result, and the source animation that they add to."""
