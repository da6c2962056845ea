"""Does each task on the open scene. Bad input raises, and leaves the scene as it was."""
