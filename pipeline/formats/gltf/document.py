"""The bytes of a glTF file: its JSON, its buffers, and the arrays in them."""

import base64
import binascii
import json
import math
import os
import re
import struct
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from ....solver import text
from ....solver.arrays import Floats
from ....solver.errors import InputError
from .. import limits
from .checking import FIX, NUMBER_TYPES, WIDTHS, Json, check, damaged

_FLOAT = 5126
_BINARY = "application/octet-stream"
_BUFFER_SUFFIXES = (".bin", ".glbin", ".glbuf")
_IMAGE_TYPES = {  # by the bytes that each begins with
    b"\x89PNG": "image/png",
    b"\xff\xd8": "image/jpeg",
    b"RIFF": "image/webp",
    b"\xabKTX": "image/ktx2",
    b"DDS ": "image/vnd-ms.dds",
}


@dataclass
class Document:
    """A glTF file. Nothing in it is ever renumbered, since extensions refer to things by number."""

    root: Json
    folder: Path  # which its relative addresses start from
    buffers: list[bytearray | None]  # None for one that is only the fallback of a compressed one
    other_chunks: bytes = b""
    warnings: list[str] = field(default_factory=list)
    _growing: int | None = None  # the buffer that takes new arrays

    def read(self, index: int) -> Floats:
        """Return an accessor's values, (count, width), with normalized integers as fractions."""
        accessor, place = self.root["accessors"][index], f"accessors[{index}]"
        shape = accessor["count"], WIDTHS[accessor["type"]]
        kind = np.dtype(NUMBER_TYPES[accessor["componentType"]])
        values = np.zeros(shape)
        if "bufferView" in accessor:
            values = self._array(accessor, kind, shape, place)
        if sparse := accessor.get("sparse"):
            index_kind = np.dtype(NUMBER_TYPES[sparse["indices"]["componentType"]])
            rows = self._array(sparse["indices"], index_kind, (sparse["count"], 1), place)[:, 0]
            if (rows >= len(values)).any():
                raise damaged(place, "replaces a value that it does not have")
            replacements = self._array(sparse["values"], kind, (len(rows), shape[1]), place)
            values[rows.astype(int)] = replacements
        if accessor.get("normalized") and kind.kind != "f":
            values = np.maximum(values / np.iinfo(kind).max, -1)
        return values

    def _array(self, holder: Json, kind: np.dtype, shape: tuple[int, int], place: str) -> Floats:
        view = self.root["bufferViews"][holder["bufferView"]]
        data = self.buffers[view["buffer"]]
        if data is None:
            raise InputError(
                "its animation is compressed with meshopt, which cannot be read here. "
                "Export it without that compression"
            )
        row = shape[1] * kind.itemsize
        stride, start = view.get("byteStride") or row, holder.get("byteOffset", 0)
        if not shape[0] or start + stride * (shape[0] - 1) + row > view["byteLength"]:
            raise damaged(place, "is empty, or runs past the end of its data")
        start += view.get("byteOffset", 0)
        with np.errstate(invalid="ignore"):
            return np.ndarray(shape, kind, data, start, (stride, kind.itemsize)).astype(float)

    def add(self, values: Floats) -> int:
        """Store (count, width) values as a new accessor, and return its index."""
        single = np.ascontiguousarray(values, "<f4")
        accessors = self.root.setdefault("accessors", [])
        accessors.append(
            {
                "bufferView": self._add_view(single.tobytes()),
                "componentType": _FLOAT,
                "count": len(single),
                "type": next(name for name, width in WIDTHS.items() if width == single.shape[1]),
                "min": single.min(axis=0).tolist(),
                "max": single.max(axis=0).tolist(),
            }
        )
        return len(accessors) - 1

    def _add_view(self, data: bytes) -> int:
        entries = self.root.setdefault("buffers", [])
        if self._growing is None:
            is_inside = entries and self.buffers[0] is not None and not _is_linked(entries[0])
            if not is_inside:
                entries.append({})
                self.buffers.append(bytearray())
            self._growing = 0 if is_inside else len(entries) - 1
        buffer = self.buffers[self._growing]
        assert buffer is not None
        buffer += bytes(-len(buffer) % 4)
        views = self.root.setdefault("bufferViews", [])
        views.append({"buffer": self._growing, "byteOffset": len(buffer), "byteLength": len(data)})
        buffer += data
        entries[self._growing]["byteLength"] = len(buffer)
        return len(views) - 1

    def retime(self, animation: Json, start: float, factor: float = 1.0) -> None:
        """Move an animation `start` seconds earlier, and then stretch it by a factor."""
        if (start, factor) == (0, 1):
            return
        old = dict.fromkeys(sampler["input"] for sampler in animation["samplers"])
        new = {index: self.add(np.maximum(self.read(index) - start, 0) * factor) for index in old}
        for sampler in animation["samplers"]:
            sampler["input"] = new[sampler["input"]]

    def span(self, animation: Json) -> tuple[float, float]:
        """Return an animation's first and last time, in seconds."""
        times = [self.read(index) for index in {s["input"] for s in animation["samplers"]}]
        every_time = np.concatenate(times) if times else np.zeros(1)
        return every_time.min(), every_time.max()

    def embed(self) -> None:
        """Take in the buffers and images that are files of their own."""
        for entry in self.root.get("buffers", []):
            if _is_linked(entry):
                del entry["uri"]
        for image in self.root.get("images", []):
            if _is_linked(image):
                self._embed_image(image)

    def _embed_image(self, image: Json) -> None:
        path = linked_file(self.folder, image["uri"])
        data = b""
        if path and path.stat().st_size < limits.MOST_BYTES[".gltf"]:
            data = path.read_bytes()
        kind = next((kind for start, kind in _IMAGE_TYPES.items() if data.startswith(start)), None)
        if kind is None:
            name = text.printable(image["uri"][:200])
            self.warnings.append(
                f'The image "{name}" is missing or of no known kind, and is linked'
            )
            return
        del image["uri"]
        image.update(bufferView=self._add_view(data), mimeType=kind)

    def to_bytes(self, as_text: bool) -> bytes:
        """Return the document as a .gltf, or else as a .glb."""
        entries = [dict(entry) for entry in self.root.get("buffers", [])]
        chunk = b""
        for index, (entry, data) in enumerate(zip(entries, self.buffers, strict=True)):
            if data is None or _is_linked(entry):
                continue
            if index == 0 and not as_text:
                entry.pop("uri", None)
                chunk = _chunk(b"BIN\0", bytes(data), b"\0")
            else:
                entry["uri"] = f"data:{_BINARY};base64,{base64.b64encode(data).decode()}"
        root = self.root | {"buffers": entries} if entries else self.root
        layout: Json = {"indent": 1} if as_text else {"separators": (",", ":")}
        content = json.dumps(root, ensure_ascii=False, **layout).encode(errors="backslashreplace")
        if as_text:
            return content
        body = _chunk(b"JSON", content, b" ") + chunk + self.other_chunks
        return struct.pack("<4sII", b"glTF", 2, 12 + len(body)) + body


def read_document(path: Path, checked: bool = True) -> Document:
    """Return the document of a .gltf, .glb or .vrm, with its buffers."""
    data = path.read_bytes()
    binary, other_chunks = None, b""
    if data.startswith(b"glTF"):
        data, binary, other_chunks = _split(data)
    content, encoding = text.decode(data)
    root = _parse(content)
    if checked:
        check(root)
    document = Document(root, path.parent, [], other_chunks)
    if not encoding.startswith("utf"):
        document.warnings.append(f"The file is not Unicode, and was read as {encoding}")
    entries = root.get("buffers", [])
    total = sum(entry["byteLength"] for entry in entries)
    limits.require_count(total, limits.MOST_UNPACKED_BYTES, "bytes in its buffers")
    for index, entry in enumerate(entries):
        document.buffers.append(_buffer(path.parent, index, entry, None if index else binary))
    for index, view in enumerate(root.get("bufferViews", [])):
        if view.get("byteOffset", 0) + view["byteLength"] > entries[view["buffer"]]["byteLength"]:
            raise damaged(f"bufferViews[{index}]", "runs past the end of its buffer")
    if checked:
        _check_corners(document)
    return document


def _check_corners(document: Document) -> None:
    """Refuse a face with a vertex that its mesh lacks, on which Blender would crash."""
    root = document.root
    for number, mesh in enumerate(root.get("meshes", [])):
        for primitive in mesh["primitives"]:
            if "indices" not in primitive or "POSITION" not in primitive["attributes"]:
                continue
            accessor = root["accessors"][primitive["indices"]]
            in_a_face = {1: 2, 4: 3}.get(primitive.get("mode", 4), 1)  # of lines and triangles
            is_list = accessor["type"] == "SCALAR" and accessor["componentType"] != _FLOAT
            if not is_list or accessor["count"] % in_a_face:
                raise damaged(f"meshes[{number}]", "has indices that are not whole faces")
            view = accessor.get("bufferView")
            if view is None or document.buffers[root["bufferViews"][view]["buffer"]] is None:
                continue  # it is compressed
            corners = document.read(primitive["indices"])
            count = root["accessors"][primitive["attributes"]["POSITION"]]["count"]
            if not ((corners >= 0) & (corners < count)).all():
                raise damaged(f"meshes[{number}]", "has a face with a vertex that it lacks")


def linked_file(folder: Path, address: str) -> Path | None:
    """Return the file that an address leads to, or None. Nothing is fetched from a network."""
    address = address.replace("\\", "/")
    if re.match(r"[A-Za-z][A-Za-z0-9+.-]+:|//", address):
        return None
    for name in (unquote(address), address):  # some exporters do not escape
        with suppress(OSError, ValueError):
            if (folder / name).is_file():
                return folder / name
    return None


def _is_linked(entry: Json) -> bool:
    return not entry.get("uri", "data:").startswith("data:")


def _chunk(kind: bytes, data: bytes, padding: bytes) -> bytes:
    data += padding * (-len(data) % 4)
    return struct.pack("<I4s", len(data), kind) + data


def _split(data: bytes) -> tuple[bytes, bytes | None, bytes]:
    """Return a .glb's JSON, its binary chunk if it has one, and any further chunks."""
    version, size = struct.unpack_from("<II", data, 4) if len(data) >= 20 else (2, 20)
    if version != 2:
        raise InputError(f"it is glTF {version}. Export it again as glTF 2.0")
    if len(data) < size:
        raise InputError(
            f"it is cut short: it has {len(data):,} of {size:,} bytes. Copy or export it again"
        )
    length, kind = struct.unpack_from("<I4s", data, 12)
    at = 20 + length
    if kind != b"JSON" or at > size:
        raise damaged("its first chunk", "is not the whole of a JSON document")
    content, binary = data[20:at], None
    if data[at + 4 : at + 8] == b"BIN\0":
        end = at + 8 + int.from_bytes(data[at : at + 4], "little")
        binary, at = data[at + 8 : end], end
    return content, binary, data[at:size]


def _parse(content: str) -> Json:
    counts_have_points = re.search(r'"componentType"\s*:\s*[0-9]+[.eE]', content)  # as glTF allows

    def finite(word: str) -> float:
        if not math.isfinite(number := float(word)):
            raise json.JSONDecodeError("not finite", content, content.find(word))
        return int(number) if counts_have_points and number.is_integer() else number

    content = content.lstrip("\ufeff").rstrip("\0\x1a \t\r\n")
    try:
        return json.loads(content, parse_float=finite, parse_constant=finite)
    except json.JSONDecodeError as error:
        line = len(re.findall(r"\r*\n|\r", content[: error.pos])) + 1
        found = text.printable(content[error.pos : error.pos + 20].split("\n")[0].rstrip())
        problem = f'is not valid JSON at "{found}"'
        if error.pos >= len(content) or error.msg.startswith("Unterminated"):
            problem = "is cut short"
        raise InputError(f"on line {line}, the text {problem}. {FIX}") from None
    except (RecursionError, ValueError):
        raise damaged("", "is nested too deeply, or has a number that is too long") from None


def _buffer(folder: Path, index: int, entry: Json, binary: bytes | None) -> bytearray | None:
    place, length = f"buffers[{index}]", entry["byteLength"]
    if _is_linked(entry):
        path = linked_file(folder, entry["uri"])
        if path is None:
            name = text.printable(entry["uri"][:200])
            raise InputError(f'its data file "{name}" is missing. Put that beside it')
        # Whatever is read here ends up in the output, so a file may not ask for just any other.
        is_beside = Path(os.path.abspath(path)).is_relative_to(os.path.abspath(folder))
        if not is_beside and path.suffix.lower() not in _BUFFER_SUFFIXES:
            raise damaged(place, "names a file in another folder that is not a .bin")
        with path.open("rb") as file:
            binary = file.read(min(length, path.stat().st_size))
    elif "uri" in entry:
        try:
            binary = base64.b64decode(unquote(entry["uri"].partition(",")[2]) + "==")
        except (binascii.Error, ValueError):
            raise damaged(place, "is not valid base64") from None
    elif binary is None and entry.get("extensions"):
        return None
    if binary is None or len(binary) < length:
        raise damaged(place, f"is cut short: it has {len(binary or b''):,} of {length:,} bytes")
    return bytearray(binary[:length])
