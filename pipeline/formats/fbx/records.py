"""The bytes of a binary FBX file: a tree of records, each with a name and some values.

Values stay packed as they came, so what is not changed is written back to the byte, and sizes are
known before anything is unpacked. Blender's own parser does neither.
"""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ....solver.errors import InputError
from .. import limits

FIX = "Copy or export it again"
_MAGIC = b"Kaydara FBX Binary  \0\x1a\0"
_OLDEST = 7100
_WIDE_FROM = 7500  # the version from which offsets have 64 bits
_SCALARS = {"Z": "<b", "Y": "<h", "B": "<B", "C": "<B", "I": "<i", "F": "<f", "D": "<d", "L": "<q"}
_ARRAYS = {"b": "u1", "c": "u1", "i": "<i4", "l": "<i8", "f": "<f4", "d": "<f8"}
_DEEPEST = 64
_FOOTER_ID, _FOOTER_END = 16, 140  # bytes before and after the footer's padding


def damaged(problem: str) -> InputError:
    """Return the error for a file whose records make no sense."""
    return InputError(f"it is damaged: {problem}. {FIX}")


def pack(code: str, value: Any) -> bytes:
    """Return a value as the file holds it. `code` is FBX's letter for its type."""
    if code in _SCALARS:
        return code.encode() + struct.pack(_SCALARS[code], value)
    if code in "SR":
        return code.encode() + struct.pack("<I", len(value)) + value
    array: NDArray[Any] = np.asarray(value).astype(_ARRAYS[code])
    data = zlib.compress(array.tobytes(), 1)
    return code.encode() + struct.pack("<III", len(array), 1, len(data)) + data


@dataclass(eq=False, slots=True)
class Record:
    """A node of the file's tree. Indexing it unpacks one of its values."""

    name: bytes
    packed: list[bytes] = field(default_factory=list)
    children: list["Record"] = field(default_factory=list)
    has_end_mark: bool = False  # which a record with no children may have too

    @classmethod
    def of(cls, name: bytes, codes: str = "", *values: ArrayLike) -> "Record":
        """Return a new record, with one type letter for each value."""
        return cls(name, [pack(code, value) for code, value in zip(codes, values, strict=True)])

    def __getitem__(self, index: int) -> Any:
        if index >= len(self.packed):
            raise damaged(f"a {self.name.decode('latin-1')[:40]!r} record lacks a value")
        data = self.packed[index]
        code = chr(data[0])
        if code in _SCALARS:
            return struct.unpack_from(_SCALARS[code], data, 1)[0]
        if code in "SR":
            return data[5:]
        count, is_compressed = struct.unpack_from("<II", data, 1)
        kind = np.dtype(_ARRAYS[code])
        try:
            body = data[13:]
            if is_compressed:
                body = zlib.decompressobj().decompress(body, count * kind.itemsize + 1)
            return np.frombuffer(body, kind, count)
        except (zlib.error, ValueError):
            raise damaged("an array cannot be unpacked") from None

    def array_length(self) -> int:
        """Return the length of the record's first value if that is an array, and else 0."""
        is_array = self.packed and chr(self.packed[0][0]) in _ARRAYS
        return int.from_bytes(self.packed[0][1:5], "little") if is_array else 0

    def all(self, name: bytes) -> Iterator["Record"]:
        """Yield the children of this name."""
        return (child for child in self.children if child.name == name)

    def first(self, name: bytes) -> "Record":
        """Return the first child of this name, or an empty record that is in no tree."""
        return next(self.all(name), Record(name))

    def put(self, new: "Record") -> None:
        """Put a record in place of the first child of its name, or else after the last child."""
        names = [child.name for child in self.children]
        at = names.index(new.name) if new.name in names else len(names)
        self.children[at : at + 1] = [new]

    def copy(self) -> "Record":
        """Return a copy of the tree, which shares the packed values."""
        children = [child.copy() for child in self.children]
        return Record(self.name, list(self.packed), children, self.has_end_mark)


@dataclass
class RecordFile:
    """A whole file."""

    version: int
    root: Record
    footer: bytes

    def to_bytes(self) -> bytes:
        head = _head(self.version)
        data = bytearray(_MAGIC + struct.pack("<I", self.version))

        def write(record: Record) -> None:
            start = len(data)
            data.extend(bytes(head.size) + record.name + b"".join(record.packed))
            for child in record.children:
                write(child)
            if record.children or record.has_end_mark:
                data.extend(bytes(head.size))
            sizes = len(record.packed), sum(map(len, record.packed)), len(record.name)
            head.pack_into(data, start, len(data), *sizes)

        for record in self.root.children:
            write(record)
        data += bytes(head.size)
        if len(self.footer) < _FOOTER_ID + _FOOTER_END:
            return bytes(data + self.footer)
        data += self.footer[:_FOOTER_ID] + bytes(4)
        return bytes(data + bytes(16 - len(data) % 16) + self.footer[-_FOOTER_END:])


def _head(version: int) -> struct.Struct:
    """Return the form of a record's end, count of values, their size, and its name's length."""
    return struct.Struct("<QQQB" if version >= _WIDE_FROM else "<IIIB")


def read_records(data: bytes) -> RecordFile:
    """Return the records of a file, and refuse one that is damaged or unpacks past the limit."""
    if not data.startswith(_MAGIC):
        if b"FBX" in data[:1000] and b"\0" not in data[:1000] and not _MAGIC.startswith(data):
            raise InputError("it is ASCII FBX, which Blender cannot read. Export it as binary FBX")
        raise InputError("it is not FBX, or is cut short in its header. Export it as binary FBX")
    reader = _Reader(data)
    try:
        version = reader.version()
        if version < _OLDEST:
            raise InputError(f"it is FBX {version / 1000:g}. Export it as FBX 2011 (7.1) or newer")
        root = Record(b"")
        while (record := reader.record(_head(version), 0)) is not None:
            root.children.append(record)
    except (struct.error, IndexError):
        raise InputError(f"it is cut short, after {len(data):,} bytes. {FIX}") from None
    return RecordFile(version, root, data[reader.at :])


class _Reader:
    def __init__(self, data: bytes) -> None:
        self._data, self.at = data, len(_MAGIC)
        self._unpacked = 0

    def version(self) -> int:
        self.at += 4
        return struct.unpack_from("<I", self._data, self.at - 4)[0]

    def record(self, head: struct.Struct, depth: int) -> Record | None:
        """Read a record, or the mark that ends a list of them."""
        start = self.at
        end, count, _, name_length = head.unpack_from(self._data, start)
        self.at += head.size
        if not end:
            return None
        if end > len(self._data):
            raise InputError(f"it is cut short, or damaged at byte {start:,}. {FIX}")
        record = Record(self._data[self.at : self.at + name_length])
        self.at += name_length
        while len(record.packed) < count and self.at < end:
            record.packed.append(self._value())
        while self.at < end and depth < _DEEPEST and not record.has_end_mark:
            if (child := self.record(head, depth + 1)) is None:
                record.has_end_mark = True
            else:
                record.children.append(child)
        if self.at != end or len(record.packed) != count:
            raise damaged(f"the record at byte {start:,} has the wrong length")
        return record

    def _value(self) -> bytes:
        start, code = self.at, chr(self._data[self.at])
        if code in _SCALARS:
            size = struct.calcsize(_SCALARS[code])
        elif code in "SR":
            size = 4 + struct.unpack_from("<I", self._data, start + 1)[0]
        elif code in _ARRAYS:
            count, _, length = struct.unpack_from("<III", self._data, start + 1)
            size = 12 + length
            self._unpacked += count * np.dtype(_ARRAYS[code]).itemsize
            limits.require_count(
                self._unpacked, limits.MOST_UNPACKED_BYTES, "or more bytes in its arrays"
            )
        else:
            raise damaged(f"the value at byte {start:,} is of no known type")
        self.at += 1 + size
        return self._data[start : self.at]
