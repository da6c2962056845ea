"""The rules that keep the add-on layered, quick to load and fit for the extensions platform."""

import ast
import graphlib
import re
import sys
from collections import defaultdict
from functools import cache
from itertools import zip_longest
from pathlib import Path

import bpy
import pytest
import spacetime_motion
from spacetime_motion.tools import blender, pins
from spacetime_motion.tools.project import PACKAGE, ROOT, output_of, shipped_code

LAYERS = ["solver", "scene", "pipeline", "operators", "ui"]  # each may import those before it
# Inside a package, a part may import only from earlier lines. Parts on one line are independent.
INNER_LAYERS = {
    "solver": [
        "arrays errors findings listing text",
        "rotations key_reduction",
        "spacetime wiggle",
        "wavelets music scenery",
        "planning",
        "formulas cleanup",
    ],
    "scene": [
        "context discovery selection shapes units",
        "animation",
        "settings",
        "rig wiggle music",
        "scenery",
        "optimize",
        "examples exporting preview",
    ],
}
PREPOSITIONS = (
    "About Above After Along Among Around As At Before Below Between Beyond By During For From In "
    "Inside Into Less Like Of On Onto Outside Over Per Through To Toward Under Until With Within "
    "Without"
)
BLENDER_MODULES = {"bpy", "bpy_extras", "bmesh", "mathutils", "gpu", "gpu_extras", "blf"}
BLENDER_MODULES |= {"addon_utils", "bl_operators", "io_scene_fbx"}
FILES = [
    file.relative_to(ROOT)
    for path in shipped_code()
    for file in (sorted(path.rglob("*.py")) if path.is_dir() else [path])
]


@cache
def nodes(file):
    return list(ast.walk(ast.parse((ROOT / file).read_text(encoding="utf-8"))))


def imports(file):
    """Each import as a tuple of names. Relative ones start with "."."""
    for node in nodes(file):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = (".", *file.parts[: -node.level]) if node.level else ()
            module = node.module.split(".") if node.module else ()
            yield from ((*base, *module, alias.name) for alias in node.names)


def offenders(is_wrong, files=FILES):
    assert files
    return [(str(file), name) for file in files for name in imports(file) if is_wrong(name)]


def files_of(layer):
    return [file for file in FILES if file.parts[0] == layer]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way(layer):
    allowed = LAYERS[: LAYERS.index(layer) + 1]
    assert not offenders(lambda name: name[0] == "." and name[1] not in allowed, files_of(layer))


def module_of(file):
    return file.parent.parts if file.name == "__init__.py" else file.with_suffix("").parts


MODULES = {module_of(file) for file in FILES}


def dependencies():
    """Each (importer, imported) pair of our modules, also inside functions and for types alone."""
    for file in FILES:
        for first, *name in imports(file):
            if first == ".":
                while tuple(name) not in MODULES:  # drop the name of a class or a function
                    name.pop()
                yield module_of(file), tuple(name)


def cycle_in(pairs):
    """The names along one cycle among the (importer, imported) pairs, or an empty list."""
    graph = defaultdict(set)
    for importer, imported in pairs:
        graph[".".join(imported)].add(".".join(importer))
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return []


def between_siblings(pairs):
    """Each import as one between the two parts of the smallest package that holds both ends."""
    for importer, imported in pairs:
        names = zip_longest(importer, imported)
        depth = next((depth for depth, (one, other) in enumerate(names) if one != other), None)
        if depth is not None and depth < min(len(importer), len(imported)):
            yield importer[: depth + 1], imported[: depth + 1]


def test_no_files_import_each_other_in_a_cycle():
    assert not cycle_in(dependencies())


def test_no_sibling_packages_import_each_other_in_a_cycle():
    assert not cycle_in(between_siblings(dependencies()))


def test_a_cycle_of_packages_is_found_where_no_files_form_one():
    pairs = [(("p", "a", "x"), ("p", "b", "x")), (("p", "b", "y"), ("p", "a", "y"))]
    assert not cycle_in(pairs)
    assert set(cycle_in(between_siblings(pairs))) == {"p.a", "p.b"}


@pytest.mark.parametrize("package", INNER_LAYERS)
def test_imports_point_one_way_inside(package):
    level = {part: n for n, line in enumerate(INNER_LAYERS[package]) for part in line.split()}
    assert {name[1] for name in MODULES if name[:1] == (package,) and name[1:]} == set(level)
    upward = {
        (importer[1], imported[1])
        for importer, imported in between_siblings(dependencies())
        if len(importer) == 2 and importer[0] == package
        if level[imported[1]] >= level[importer[1]]
    }
    assert not upward


def test_one_module_moves_the_playhead():
    users = {
        file
        for file in FILES
        for node in nodes(file)
        if isinstance(node, ast.Attribute) and node.attr == "frame_set"
    }
    assert users == {Path("scene/animation/sampling.py")}


def adds_keys_in_bulk(tree_nodes):
    """Whether `add` is taken from `keyframe_points`, directly or through a name for it.

    A parameter could be any collection, so there `add` counts if the module also writes a key's
    `co` in bulk.
    """
    aliases = {"keyframe_points"}

    def last_name(node):
        return getattr(node, "attr", None) or getattr(node, "id", None)

    def bind(target, value):
        if isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple):
            for pair in zip(target.elts, value.elts, strict=False):
                bind(*pair)
        elif last_name(value) in aliases and last_name(target):
            aliases.add(last_name(target))

    for node in tree_nodes:
        if isinstance(node, ast.Assign):
            for target in node.targets:
                bind(target, node.value)
        elif isinstance(node, ast.AnnAssign | ast.NamedExpr):
            bind(node.target, node.value)
    written = {
        last_name(node.func.value)
        for node in tree_nodes
        if isinstance(node, ast.Call) and last_name(node.func) == "foreach_set"
        if node.args and getattr(node.args[0], "value", None) == "co"
    }
    parameters = {node.arg for node in tree_nodes if isinstance(node, ast.arg)}
    aliases |= written & parameters
    return any(
        isinstance(node, ast.Attribute) and node.attr == "add" and last_name(node.value) in aliases
        for node in tree_nodes
    )


@pytest.mark.parametrize(
    ("code", "found"),
    [
        ("curve.keyframe_points.add(3)", True),
        ("keys = curve.keyframe_points\nkeys.add(3)", True),
        ("count, self.keys = 3, curve.keyframe_points\nself.keys.add(count)", True),
        ("def fill(keys):\n keys.add(3)\n keys.foreach_set('co', values)", True),
        ("keys = curve.keyframe_points\nseen.add(len(keys))", False),
    ],
)
def test_adding_keys_in_bulk_is_found_under_any_name(code, found):
    assert adds_keys_in_bulk(list(ast.walk(ast.parse(code)))) == found


def test_one_module_adds_keys_in_bulk():
    users = {file for file in FILES if adds_keys_in_bulk(nodes(file))}
    assert users == {Path("scene/animation/keys.py")}


def test_no_docstring_of_a_function_opens_with_a_shape_or_a_preposition():
    fragment = re.compile(rf"[(\[]|({'|'.join(PREPOSITIONS.split())})\b(?!-)")
    found = [
        f"{file}:{node.lineno}"
        for file in FILES
        for node in nodes(file)
        if isinstance(node, ast.FunctionDef) and fragment.match(ast.get_docstring(node) or "")
    ]
    assert not found, "\n".join(found)


def test_the_solver_names_no_blender_module():
    assert not offenders(lambda name: name[0] in BLENDER_MODULES, files_of("solver"))


def test_absolute_imports_are_only_of_what_blender_has_or_the_zip_bundles():
    bundled = {pin.partition("==")[0] for pin in pins.runtime("3.11")}
    available = {".", "numpy", *bundled, *BLENDER_MODULES, *sys.stdlib_module_names}
    assert not offenders(lambda name: name[0] not in available)


@pytest.mark.once
def test_nothing_that_the_extensions_platform_rejects():
    assert not offenders(lambda name: name[0] in {"threading", "_thread", "concurrent"})
    assert not offenders(lambda name: name[0] in {"subprocess", "multiprocessing"})
    rejected = {"eval", "exec", "sys.path"}
    through_sympy = {"lambdify", "parse_expr", "sympify"}  # these call eval or exec
    used = [
        (str(file), ast.unparse(node))
        for file in FILES
        for node in nodes(file)
        if isinstance(node, ast.Name | ast.Attribute)
    ]
    assert not [
        (file, name)
        for file, name in used
        if name in rejected or name.rpartition(".")[2] in through_sympy
    ]


def run_in_a_new_process(folder, code):
    script, host = folder / "script.py", blender.running()
    script.write_text(
        "import importlib, runpy, sys\n"
        f"sys.path.append({str(host.packages or folder)!r})\n"
        f"launch = runpy.run_path({str(blender.LAUNCHER)!r})\n"
        "launch['load_checkout']()\n"
        f"{code}\n"
        "launch['leave'](0)\n"
    )
    return output_of(host.script_command(script), "The script failed.").splitlines()


@pytest.mark.once
def test_the_solver_imports_without_blender(tmp_path):
    names = [".".join((PACKAGE, *file.with_suffix("").parts)) for file in files_of("solver")]
    names = [name.removesuffix(".__init__") for name in names]
    code = (
        f"sys.modules.update(dict.fromkeys({sorted(BLENDER_MODULES)}))\n"  # None blocks an import
        f"print('imported', len([importlib.import_module(name) for name in {names}]))"
    )
    assert f"imported {len(names)}" in run_in_a_new_process(tmp_path, code)


def test_neither_register_nor_the_tag_list_loads_scipy_or_sympy(tmp_path):
    code = (
        f"sys.modules[{PACKAGE!r}].register()\n"
        f"import {PACKAGE}.scene.optimize.tags\n"
        "print('loaded', sorted({'bpy', 'scipy', 'sympy'} & set(sys.modules)))"
    )
    assert "loaded ['bpy']" in run_in_a_new_process(tmp_path, code)


def traces():
    """What the add-on has hooked into Blender: handlers, menu entries, classes and properties."""
    handlers = [getattr(bpy.app.handlers, name) for name in dir(bpy.app.handlers)]
    hooks = [hook for chain in handlers if isinstance(chain, list) for hook in chain]
    types = [getattr(bpy.types, name) for name in dir(bpy.types)]
    hooks += [f for kind in types for f in getattr(getattr(kind, "draw", 0), "_draw_funcs", ())]
    ours = [item for item in hooks + types if getattr(item, "__module__", "").startswith(PACKAGE)]
    properties = [
        (kind.__name__, name)
        for kind in types
        if hasattr(kind, "bl_rna")
        for name in kind.bl_rna.properties.keys()  # noqa: SIM118 (it iterates over values)
        if name.startswith("spacetime")
    ]
    return ours + properties


def test_unregister_leaves_nothing_behind(scene):
    registered = len(traces())
    assert registered
    spacetime_motion.unregister()
    try:
        assert traces() == []
    finally:
        spacetime_motion.register()
    assert len(traces()) == registered
