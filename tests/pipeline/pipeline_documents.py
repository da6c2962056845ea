"""BVH and glTF files that are written and read here, with neither Blender nor the add-on."""

import base64
import json
import re
import struct

import numpy as np
from scipy.spatial.transform import Rotation

ZXY = ("Zrotation", "Xrotation", "Yrotation")
XYZ_POSITION = ("Xposition", "Yposition", "Zposition")


def bvh_chain(channels=ZXY, names=("Spine", "Neck", "Head"), frames=12, rate=25):
    """Return the text of a chain whose root steps aside, so that follow-through turns the rest."""
    lines = ["HIERARCHY", "ROOT Hips", "{", "\tOFFSET 0.0 0.0 0.0"]
    lines.append(f"\tCHANNELS 6 {' '.join(XYZ_POSITION + ZXY)}")
    for name in names:
        lines += [f"\tJOINT {name}", "\t{", "\tOFFSET 0.0 0.4 0.0"]
        lines.append(f"\tCHANNELS {len(channels)} {' '.join(channels)}")
    lines += ["\tEnd Site", "\t{", "\tOFFSET 0.0 0.3 0.0", *"}" * (len(names) + 2)]
    lines += ["MOTION", f"Frames: {frames}", f"Frame Time: {1 / rate:.7f}"]
    for frame in range(frames):
        own = {"scale": 1.0, "rotation": frame / 2, "position": 0.0}
        joint = [0.4 if name == "Yposition" else own[name[1:]] for name in channels]
        row = [min(frame / 20, 0.2), 1, 0, 0, 0, 0, *joint * len(names)]
        lines.append(" ".join(f"{value:.4f}" for value in row))
    return "\n".join(lines) + "\n"


def bvh_biped(z_up=False):
    """Return the text of a figure of 170 cm that stands with its arms down and sways."""

    def side(name, x):
        foot = (f"{name}Foot", (0, -42, 0), (0, -7, 15))
        leg = (f"{name}Thigh", (10 * x, -5, 0), [(f"{name}Shin", (0, -42, 2), [foot])])
        arm = (f"{name}Arm", (20 * x, 30, 0), [(f"{name}Hand", (3 * x, -28, 0), (0, -35, 0))])
        return leg, arm

    def place(x, y, z):
        return " ".join(map(str, (x, -z, y) if z_up else (x, y, z)))

    def joint(name, offset, below):
        names.append(name)
        is_root = len(names) == 1
        channels = XYZ_POSITION * is_root + ZXY
        yield from (f"{'ROOT' if is_root else 'JOINT'} {name}", "{", f"OFFSET {place(*offset)}")
        yield f"CHANNELS {len(channels)} {' '.join(channels)}"
        if isinstance(below, list):
            for child in below:
                yield from joint(*child)
        else:
            yield from ("End Site", "{", f"OFFSET {place(*below)}", "}")
        yield "}"

    names, (legs, arms) = [], zip(side("Left", 1), side("Right", -1), strict=True)
    chest = ("Chest", (0, 15, 0), [("Head", (0, 37, 0), (0, 22, 0)), *arms])
    lines = ["HIERARCHY", *joint("Hips", (0, 0, 0), [*legs, chest])]
    lines += ["MOTION", "Frames: 15", "Frame Time: 0.0333333"]
    for frame in range(15):
        angles = (f"0 {4 * np.sin(frame / 10) * (name == 'Chest'):.4f} 0" for name in names)
        lines.append(" ".join([place(0, 96, 0), *angles]))
    return "\n".join(lines) + "\n"


def bvh_rows(path):
    """Return the numbers of a BVH file's motion."""
    motion = path.read_bytes().decode("latin-1").split("Frame Time")[1]
    return np.loadtxt(motion.splitlines()[1:], ndmin=2)


def bvh_chain_places(path):
    """Return where the joints of a chain are in Blender's axes, (frames, joints, 3)."""
    header, rows = path.read_text().split("MOTION")[0], bvh_rows(path)
    place, turn = np.zeros((len(rows), 3)), Rotation.identity(len(rows))
    places, columns = [], iter(rows.T)
    for offset, channels in re.findall(r"OFFSET (.*)\s+CHANNELS \d+(.*)", header):
        own, parent = np.tile(np.array(offset.split(), float), (len(rows), 1)), turn
        for name, column in zip(channels.split(), columns, strict=False):
            if name.endswith("position"):
                own[:, "XYZ".index(name[0])] = column
            elif name.endswith("rotation"):
                turn = turn * Rotation.from_euler(name[0], column[:, None], degrees=True)
        place = place + parent.apply(own)
        places.append(place[:, [0, 2, 1]] * [1, -1, 1])
    return np.stack(places, axis=1)


class Gltf:
    """A document in which node 0, "Hopper", hops in the first animation."""

    def __init__(self):
        self.data = b""
        self.root = {"asset": {"version": "2.0"}, "bufferViews": [], "accessors": []}
        self.root |= {"scene": 0, "scenes": [{"nodes": []}], "nodes": [], "animations": []}
        hopper = self.node("Hopper", mesh=0)
        corners = self.add([[0, 0, 0], [0.3, 0, 0], [0, 0.3, 0], [0, 0, 0.3]])
        faces = self.add([0, 2, 1, 0, 1, 3, 0, 3, 2, 1, 2, 3], "<u2")
        primitive = {"attributes": {"POSITION": corners}, "indices": faces}
        self.root["meshes"] = [{"primitives": [primitive]}]
        self.animate("Hop", hopper, [0, 0.5, 1], [[0, 0, 0], [1, 1.2, 0], [2, 0, 0]])

    def add(self, rows, kind="<f4"):
        rows = np.array(rows, kind).reshape(len(rows), -1)
        view = {"buffer": 0, "byteOffset": len(self.data), "byteLength": rows.nbytes}
        self.data += rows.tobytes() + bytes(-rows.nbytes % 4)
        self.root["bufferViews"].append(view)
        accessor = {
            "bufferView": len(self.root["bufferViews"]) - 1,
            "count": len(rows),
            "componentType": {"<f4": 5126, "<u2": 5123}[kind],
            "type": "SCALAR" if rows.shape[1] == 1 else f"VEC{rows.shape[1]}",
            "min": rows.min(0).tolist(),
            "max": rows.max(0).tolist(),
        }
        self.root["accessors"].append(accessor)
        return len(self.root["accessors"]) - 1

    def node(self, name, **fields):
        self.root["nodes"].append({"name": name, **fields})
        self.root["scenes"][0]["nodes"].append(len(self.root["nodes"]) - 1)
        return len(self.root["nodes"]) - 1

    def animate(self, name, node, times, values, mode="LINEAR"):
        sampler = {"input": self.add(times), "output": self.add(values), "interpolation": mode}
        channel = {"sampler": 0, "target": {"node": node, "path": "translation"}}
        self.root["animations"].append({"name": name, "samplers": [sampler], "channels": [channel]})

    def write(self, path, linked=""):
        """Write a .gltf, whose data is in the file `linked` if one is named, or else a .glb."""
        self.root["buffers"] = [{"byteLength": len(self.data)}]
        if path.suffix == ".gltf":
            inside = f"data:application/octet-stream;base64,{base64.b64encode(self.data).decode()}"
            self.root["buffers"][0]["uri"] = linked or inside
            if linked:
                (path.parent / linked).write_bytes(self.data)
            path.write_text(json.dumps(self.root, indent=1))
            return path
        text = json.dumps(self.root).encode()
        text += b" " * (-len(text) % 4)
        body = struct.pack("<I4s", len(text), b"JSON") + text
        body += struct.pack("<I4s", len(self.data), b"BIN\0") + self.data
        path.write_bytes(struct.pack("<4sII", b"glTF", 2, 12 + len(body)) + body)
        return path


def read_gltf(path):
    """Return the document of a glTF file, and the bytes of each of its buffers."""
    data, chunk = path.read_bytes(), b""
    if data.startswith(b"glTF"):
        end = 20 + struct.unpack_from("<I", data, 12)[0]
        data, chunk = data[20:end], data[end + 8 :]
    root, buffers = json.loads(data), []
    for address in (entry.get("uri") for entry in root["buffers"]):
        if address is None:
            buffers.append(chunk)
        elif address.startswith("data:"):
            buffers.append(base64.b64decode(address.partition(",")[2]))
        else:
            buffers.append((path.parent / address).read_bytes())
    return root, buffers


def gltf_keys(path, name):
    """Return the times and the values of the first channel of an animation."""
    root, buffers = read_gltf(path)
    animation = next(each for each in root["animations"] if each["name"] == name)
    sampler = animation["samplers"][animation["channels"][0]["sampler"]]

    def floats(index):
        accessor = root["accessors"][index]
        view = root["bufferViews"][accessor["bufferView"]]
        data = buffers[view["buffer"]][view["byteOffset"] :][: view["byteLength"]]
        return np.frombuffer(data, "<f4").reshape(accessor["count"], -1)

    return floats(sampler["input"])[:, 0], floats(sampler["output"])
