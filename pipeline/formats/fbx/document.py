"""What the records of an FBX file mean: its objects, their connections, and its animation."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ....solver.arrays import Floats, Ints
from .records import Record, RecordFile, damaged, pack

AXES = (b"d|X", b"d|Y", b"d|Z")
CUSTOM_RATE = 14  # the TimeMode that takes CustomFrameRate
_RATES: dict[int, float] = {  # by TimeMode
    **{1: 120, 2: 100, 3: 60, 4: 50, 5: 48, 6: 30, 7: 30, 10: 25, 11: 24, 12: 1000, 15: 96, 16: 72},
    **{8: 30 / 1.001, 9: 30 / 1.001, 13: 24 / 1.001, 17: 60 / 1.001, 18: 120 / 1.001},
}
_OLD_TICKS, _NEW_TICKS = 46_186_158_000, 141_120_000  # in a second
_LINEAR = 0x6104  # a key's flags: linear, with the usual automatic tangents
_USUAL_WEIGHTS = 9.419963346924634e-30  # two weights of a third, packed into a float's bits
_CLASS_MARK = b"\0\x01"  # between an object's name and its class


class Document:
    """An FBX file, with its objects by id."""

    def __init__(self, file: RecordFile) -> None:
        self.file, self.root = file, file.root
        self.objects = {
            record[0]: record
            for record in self.root.first(b"Objects").children
            if len(record.packed) >= 3 and isinstance(record[0], int)
        }
        self._children: dict[int, list[tuple[int, bytes]]] = defaultdict(list)
        for link in self.root.first(b"Connections").all(b"C"):
            if not (isinstance(link[1], int) and isinstance(link[2], int)):
                if link[0] in (b"OO", b"OP"):
                    raise damaged("a connection does not join two objects")
                continue
            self._children[link[2]].append((link[1], link[3] if link[0] == b"OP" else b""))

    def of_kind(self, kind: bytes) -> list[Record]:
        """Return the objects whose record has this name, such as "Model"."""
        return [record for record in self.objects.values() if record.name == kind]

    def below(self, parent: Record, kind: bytes, slot: bytes | None = None) -> list[Record]:
        """Return the objects of a kind that are connected to `parent`, or to one property of it."""
        linked = (
            self.objects.get(key) for key, own in self._children[parent[0]] if slot in (None, own)
        )
        return [record for record in linked if record is not None and record.name == kind]

    def value(self, record: Record, name: bytes, default: Any) -> Any:
        """Return a property of an object, or else of its kind's template, or else `default`.

        It has as many numbers as `default`.
        """
        holders = [record]
        for kind in self.root.first(b"Definitions").all(b"ObjectType"):
            if kind[0] == record.name:
                holders += kind.all(b"PropertyTemplate")
        for holder in holders:
            for entry in holder.first(b"Properties70").all(b"P"):
                if entry[0] == name:
                    found = [entry[4 + index] for index in range(np.size(default))]
                    if not all(type(x) in (int, float) and abs(x) < 1e30 for x in found):
                        raise damaged(f"the property {name.decode()} is not a number")
                    return np.array(found, float) if np.ndim(default) else found[0]
        return np.array(default, float) if np.ndim(default) else default

    @property
    def rate(self) -> float | None:
        """The frames in a second, or None if the file does not say."""
        settings = self.root.first(b"GlobalSettings")
        mode = self.value(settings, b"TimeMode", 0)
        custom = self.value(settings, b"CustomFrameRate", 0.0)
        return _RATES.get(mode, custom if 1 <= custom <= 1000 else None)

    @property
    def ticks(self) -> int:
        """The units of time in a second. FBX 2019 brought new ones, and a flag for the old."""
        header = self.root.first(b"FBXHeaderExtension")
        flag = header.first(b"OtherFlags").first(b"TCDefinition")
        if flag.packed and header.first(b"FBXHeaderVersion")[0] >= 1004:
            return _OLD_TICKS if flag[0] == 127 else _NEW_TICKS
        return _NEW_TICKS if self.file.version >= 8000 else _OLD_TICKS

    def curves_of(self, stack: Record) -> Iterator[Record]:
        """Yield the curves of a take that have keys, each once."""
        layers = self.below(stack, b"AnimationLayer")
        nodes = (node for layer in layers for node in self.below(layer, b"AnimationCurveNode"))
        curves = (curve for node in nodes for curve in self.below(node, b"AnimationCurve"))
        return (c for c in dict.fromkeys(curves) if c.first(b"KeyTime").array_length())

    def span(self, stack: Record) -> tuple[int, int]:
        """Return the ticks of a take's first and last key."""
        times = [times_of(curve) for curve in self.curves_of(stack)]
        first = min((int(own.min()) for own in times), default=0)
        return first, max((int(own.max()) for own in times), default=0)

    def start_at(self, stack: Record, start: int) -> None:
        """Move a take so that its first key is at this tick."""
        first, last = self.span(stack)
        shift = start - first
        if not shift:
            return
        for curve in self.curves_of(stack):
            curve.put(Record.of(b"KeyTime", "l", times_of(curve) + shift))
        for kind in (b"Local", b"Reference"):
            old = [self.value(stack, kind + end, 0) for end in (b"Start", b"Stop")]
            ends = [max(tick + shift, 0) for tick in (old if old[0] < old[1] else (first, last))]
            for end, tick in zip((b"Start", b"Stop"), ends, strict=True):
                set_property(stack, kind + end, (b"KTime", b"Time", b""), "L", tick)
            for take in self._takes_named(name_of(stack)):
                take.put(Record.of(kind + b"Time", "LL", *ends))

    def rename_take(self, stack: Record, name: str) -> None:
        """Rename a take and its layers."""
        for take in self._takes_named(name_of(stack)):
            take.packed[0] = pack("S", name.encode())
            take.put(Record.of(b"FileName", "S", f"{name}.tak".encode()))
        for record in (stack, *self.below(stack, b"AnimationLayer")):
            rename(record, name)

    def _takes_named(self, name: str) -> list[Record]:
        return [take for take in self.root.first(b"Takes").all(b"Take") if take[0] == name.encode()]

    def curve_node(self, layer: Record, model: Record, slot: bytes) -> Record | None:
        """Return what holds the curves of one of a model's properties in a layer."""
        in_layer = {key for key, _ in self._children[layer[0]]}
        nodes = self.below(model, b"AnimationCurveNode", slot)
        return next((node for node in nodes if node[0] in in_layer), None)

    def set_curves(
        self, layer: Record, model: Record, slot: bytes, times: Ints, values: Floats
    ) -> None:
        """Give one of a model's properties linear keys in a layer. `values` is (keys, 3)."""
        node = self.curve_node(layer, model, slot)
        if node is None:
            node = self._add(b"AnimationCurveNode", slot[4:5], b"AnimCurveNode")
            for axis, value in zip(AXES, values[0], strict=True):
                set_property(node, axis, (b"Number", b"", b"A"), "D", value)
            self.connect(node, layer[0])
            self.connect(node, model[0], slot)
            usual = self.value(model, slot, (1, 1, 1) if slot == b"Lcl Scaling" else (0, 0, 0))
            set_property(model, slot, (slot, b"", b"A+"), "DDD", *usual)  # "+" means animated
        for axis, column in zip(AXES, values.T, strict=True):
            curve = next(iter(self.below(node, b"AnimationCurve", axis)), None)
            if curve is None:
                curve = self._add(b"AnimationCurve", b"", b"AnimCurve")
                curve.children = [Record.of(b"Default", "D", 0), Record.of(b"KeyVer", "I", 4008)]
                self.connect(curve, node[0], axis)
            curve.put(Record.of(b"KeyTime", "l", times))
            curve.put(Record.of(b"KeyValueFloat", "f", column))
            curve.put(Record.of(b"KeyAttrFlags", "i", [_LINEAR]))
            curve.put(Record.of(b"KeyAttrDataFloat", "f", [0, 0, _USUAL_WEIGHTS, 0]))
            curve.put(Record.of(b"KeyAttrRefCount", "i", [len(times)]))

    def connect(self, child: Record, parent: int, slot: bytes = b"") -> None:
        """Connect an object to another, or to one of its properties. The scene's root is 0."""
        link = Record.of(b"C", "SLL", b"OP" if slot else b"OO", child[0], parent)
        if slot:
            link.packed.append(pack("S", slot))
        self.root.first(b"Connections").children.append(link)
        self._children[parent].append((child[0], slot))

    def remove(self, records: list[Record]) -> None:
        """Remove objects, with their connections and their places in bind poses."""
        gone = {record[0] for record in records}
        for record in records:
            self.root.first(b"Objects").children.remove(self.objects.pop(record[0]))
            self._count(record.name, -1)
        links = self.root.first(b"Connections")
        links.children = [link for link in links.children if not gone & {link[1], link[2]}]
        for bind_pose in self.of_kind(b"Pose"):
            for entry in list(bind_pose.all(b"PoseNode")):
                if entry.first(b"Node")[0] in gone:
                    bind_pose.children.remove(entry)
            bind_pose.put(Record.of(b"NbPoseNodes", "I", len(list(bind_pose.all(b"PoseNode")))))

    def _add(self, kind: bytes, name: bytes, class_name: bytes) -> Record:
        key = 1_000_000 + len(self.objects)
        while key in self.objects:
            key += 1_000_003
        record = Record.of(kind, "LSS", key, name + _CLASS_MARK + class_name, b"")
        self.objects[key] = record
        self.root.first(b"Objects").children.append(record)
        self._count(kind, 1)
        return record

    def _count(self, kind: bytes, change: int) -> None:
        """Keep the file's counts of its objects true."""
        definitions = self.root.first(b"Definitions")
        kinds = (each for each in definitions.all(b"ObjectType") if each[0] == kind)
        for holder in (definitions, *kinds):
            for count in holder.all(b"Count"):
                count.packed = [pack("I", count[0] + change)]


def name_of(record: Record) -> str:
    """Return an object's name."""
    if not isinstance(record[1], bytes):
        raise damaged("an object has no name")
    return record[1].partition(_CLASS_MARK)[0].decode(errors="replace")


def rename(record: Record, name: str) -> None:
    """Set an object's name."""
    class_name = record[1].partition(_CLASS_MARK)[2]
    record.packed[1] = pack("S", name.encode() + _CLASS_MARK + class_name)


def times_of(curve: Record) -> Ints:
    """Return the ticks of a curve's keys."""
    return curve.first(b"KeyTime")[0]


def set_property(
    record: Record, name: bytes, kind: tuple[bytes, bytes, bytes], codes: str, *values: Any
) -> None:
    """Set or add a property. `kind` is its type, its label and its flags."""
    if not any(record.all(b"Properties70")):
        record.children.append(Record(b"Properties70"))
    entries = record.first(b"Properties70").children
    names = [entry[0] for entry in entries]
    at = names.index(name) if name in names else len(names)
    entries[at : at + 1] = [Record.of(b"P", "SSSS" + codes, name, *kind, *values)]
