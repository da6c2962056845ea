"""Checks the parts of a glTF document that are read here, so that a fault is named by its place."""

from typing import Any, NamedTuple

from ....solver.errors import InputError
from .. import limits

Json = dict[str, Any]

WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT2": 4, "MAT3": 9, "MAT4": 16}
NUMBER_TYPES = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
FIX = "Export the file again, or check it with the glTF Validator"


class _Index(NamedTuple):
    into: str


class _Numbers(NamedTuple):
    size: int


class _OneOf(NamedTuple):
    choices: tuple[Any, ...]


_ACCESSOR, _NODE, _VIEW = _Index("accessors"), _Index("nodes"), _Index("bufferViews")
_NUMBER_TYPE = _OneOf(tuple(NUMBER_TYPES))
_PART = {"bufferView!": _VIEW, "byteOffset": int}
_SAMPLER = {
    "input!": _ACCESSOR,
    "output!": _ACCESSOR,
    "interpolation": _OneOf(("LINEAR", "STEP", "CUBICSPLINE")),
}
_PRIMITIVE = {
    "attributes!": {"POSITION": _ACCESSOR},
    "indices": _ACCESSOR,
    "mode": _OneOf(tuple(range(7))),
    "extensions": dict,
}
_CHANNEL = {"sampler!": int, "target!": {"node": _NODE, "path!": str, "extensions": dict}}
# A dictionary is an object, whose key ends in "!" if it is required. A list holds its items' form.
_FORM = {
    "asset!": {"version!": str},
    "extensionsUsed": [str],
    "extensionsRequired": [str],
    "extensions": dict,
    "scene": _Index("scenes"),
    "scenes": [{"nodes": [_NODE]}],
    "buffers": [{"byteLength!": int, "uri": str, "extensions": dict}],
    "bufferViews": [
        {
            "buffer!": _Index("buffers"),
            "byteLength!": int,
            "byteOffset": int,
            "byteStride": int,
            "extensions": dict,
        }
    ],
    "accessors": [
        {
            "bufferView": _VIEW,
            "byteOffset": int,
            "componentType!": _NUMBER_TYPE,
            "count!": int,
            "type!": _OneOf(tuple(WIDTHS)),
            "sparse": {
                "count!": int,
                "indices!": _PART | {"componentType!": _OneOf((5121, 5123, 5125))},
                "values!": _PART,
            },
        }
    ],
    "nodes": [
        {
            "name": str,
            "children": [_NODE],
            "mesh": _Index("meshes"),
            "skin": _Index("skins"),
            "camera": _Index("cameras"),
            "matrix": _Numbers(16),
            "translation": _Numbers(3),
            "rotation": _Numbers(4),
            "scale": _Numbers(3),
            "extensions": dict,
        }
    ],
    "skins": [{"joints!": [_NODE], "inverseBindMatrices": _ACCESSOR, "skeleton": _NODE}],
    "meshes": [{"primitives!": [_PRIMITIVE]}],
    "images": [{"uri": str, "bufferView": _VIEW}],
    "animations": [{"name": str, "samplers!": [_SAMPLER], "channels!": [_CHANNEL]}],
}
_NOUNS = {str: "a text", int: "a whole number from 0", dict: "an object", list: "a list"}


def damaged(place: str, problem: str) -> InputError:
    """Return the error for a fault at a place in the document, such as "nodes[3].mesh"."""
    return InputError(f"{place or 'the document'} {problem}. {FIX}")


def check(root: Any) -> None:
    """Refuse a document that is not glTF 2, whose structure is broken, or that is past a limit."""
    asset = root.get("asset") if isinstance(root, dict) else None
    if not isinstance(asset, dict):
        raise InputError('it has no "asset", so it is not glTF. Export it again as glTF 2.0')
    if not str(asset.get("version", "2")).startswith("2"):
        raise InputError(f"it is glTF {str(asset['version'])[:9]}. Export it again as glTF 2.0")
    if isinstance(root.get("nodes"), list):
        limits.require_count(len(root["nodes"]), limits.MOST_NODES, "nodes")
    _check(root, _FORM, "", root)
    _check_tree(root.get("nodes", []))
    sizes = [each["count"] * WIDTHS[each["type"]] for each in root.get("accessors", [])]
    limits.require_count(4 * sum(sizes), limits.MOST_UNPACKED_BYTES, "bytes in its arrays")
    values = 0
    for number, animation in enumerate(root.get("animations", [])):
        for index, channel in enumerate(animation["channels"]):
            if channel["sampler"] >= len(animation["samplers"]):
                raise damaged(f"animations[{number}].channels[{index}]", "names no sampler")
            values += sizes[animation["samplers"][channel["sampler"]]["output"]]
    limits.require_count(values, limits.MOST_VALUES, "numbers in its animations")
    for skin in root.get("skins", []):
        limits.require_count(len(skin["joints"]), limits.MOST_JOINTS, "joints in one skin")


def _check(value: Any, form: Any, place: str, root: Json) -> None:
    if isinstance(form, dict):
        _check(value, dict, place, root)
        for key, inner in form.items():
            name = key.removesuffix("!")
            if name in value and not (name == "name" and value[name] is None):
                _check(value[name], inner, f"{place}.{name}".lstrip("."), root)
            elif name != key:
                raise damaged(place, f'has no "{name}"')
    elif isinstance(form, list):
        _check(value, list, place, root)
        for index, item in enumerate(value):
            _check(item, form[0], f"{place}[{index}]", root)
    elif isinstance(form, _Index):
        items = root.get(form.into)
        if type(value) is not int or not isinstance(items, list) or not 0 <= value < len(items):
            raise damaged(place, f"names none of the {form.into}")
    elif isinstance(form, _Numbers):
        numbers: list[Any] = (
            value if isinstance(value, list) and len(value) == form.size else [None]
        )
        if not all(type(number) in (int, float) and abs(number) < 1e30 for number in numbers):
            raise damaged(place, f"is not a list of {form.size} numbers")
    elif isinstance(form, _OneOf):
        if value not in form.choices:
            raise damaged(place, f"is none of {', '.join(map(str, form.choices))}")
    elif type(value) is not form or (form is int and not 0 <= value < 2**53):
        raise damaged(place, f"is not {_NOUNS[form]}")


def _check_tree(nodes: list[Json]) -> None:
    has_parent: set[int] = set()
    for child in (child for node in nodes for child in node.get("children", [])):
        if child in has_parent:
            raise damaged(f"nodes[{child}]", "has two parents")
        has_parent.add(child)
    reached = [index for index in range(len(nodes)) if index not in has_parent]
    for index in reached:  # which grows until it holds every node that has a root
        reached += nodes[index].get("children", [])
    if len(reached) < len(nodes):
        raise damaged(f"nodes[{min(has_parent - set(reached))}]", "is its own ancestor")
