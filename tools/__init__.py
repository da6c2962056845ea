"""The parts of `build.py`. Not shipped."""
