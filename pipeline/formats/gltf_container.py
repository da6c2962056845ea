"""The bytes of a glTF file: a JSON document and one buffer."""

import base64
import json
import struct
from typing import Any


def _split(data: bytes) -> tuple[bytes, bytes]:
    """The JSON, and the binary chunk with its header."""
    if not data.startswith(b"glTF"):
        return data, b""
    (length,) = struct.unpack_from("<I", data, 12)
    return data[20 : 20 + length], data[20 + length :]


def animation_names(data: bytes) -> list[str]:
    return [each.get("name", "") for each in json.loads(_split(data)[0]).get("animations", [])]


def repack(glb: bytes, order: list[str], as_text: bool) -> bytes:
    """With the animations in `order`, since engines also address them by number.

    As text it holds its own buffer, since only one file can be replaced atomically.
    """
    text, chunk = _split(glb)
    document = json.loads(text, object_hook=_without_settings)
    places = {name: place for place, name in enumerate(order)}
    document.get("animations", []).sort(key=lambda each: places.get(each["name"], len(order)))
    if as_text:
        for buffer in document.get("buffers", [])[:1]:
            data = base64.b64encode(chunk[8:][: buffer["byteLength"]]).decode()
            buffer["uri"] = f"data:application/octet-stream;base64,{data}"
        return json.dumps(document, indent=1).encode()
    text = json.dumps(document, separators=(",", ":")).encode()
    text += b" " * (-len(text) % 4)
    sizes = struct.pack("<II", 20 + len(text) + len(chunk), len(text))
    return b"".join([glb[:8], sizes, b"JSON", text, chunk])


def _without_settings(item: dict[str, Any]) -> dict[str, Any]:
    """The exporter takes ours for custom properties."""
    if isinstance(item.get("extras"), dict):
        extras = item.pop("extras")
        if kept := {name: own for name, own in extras.items() if not name.startswith("spacetime")}:
            item["extras"] = kept
    return item
