"""The one way into Blender's animation, which every tool uses."""
