"""The rules that keep the add-on layered, quick to load and fit for the extensions platform."""

import ast
import sys
from functools import cache

import bpy
import pytest
import spacetime_motion
from spacetime_motion.tools import blender, pins
from spacetime_motion.tools.project import PACKAGE, ROOT, output_of, shipped_code

LAYERS = ["solver", "scene", "pipeline", "operators", "ui"]  # each may import those before it
BLENDER_MODULES = {"bpy", "bpy_extras", "bmesh", "mathutils", "gpu", "gpu_extras", "blf"}
BLENDER_MODULES |= {"addon_utils", "io_scene_fbx"}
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
