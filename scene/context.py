"""The parts of Blender's context. Its types allow None for each, which no caller here can meet."""

from bpy.types import Collection, Context, Preferences, Region, Scene, ViewLayer, WindowManager


def scene_of(context: Context) -> Scene:
    assert context.scene is not None
    return context.scene


def view_layer_of(context: Context) -> ViewLayer:
    assert context.view_layer is not None
    return context.view_layer


def collection_of(context: Context) -> Collection:
    assert context.collection is not None
    return context.collection


def window_manager_of(context: Context) -> WindowManager:
    assert context.window_manager is not None
    return context.window_manager


def preferences_of(context: Context) -> Preferences:
    assert context.preferences is not None
    return context.preferences


def region_of(context: Context) -> Region:
    """Return the region that is being drawn."""
    assert context.region is not None
    return context.region
