"""Conventions of the source that no linter checks."""

import ast
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
MODULES = {
    path.relative_to(ROOT): ast.parse(path.read_text("utf-8"))
    for package in ("plant", "controllers", "scadasim", "hmi")
    for path in (ROOT / package).rglob("*.py")
}
CLASSES = [
    node
    for module in MODULES.values()
    for node in module.body
    if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
]


def test_every_module_and_public_class_has_a_docstring():
    assert [path for path, module in MODULES.items() if not ast.get_docstring(module)] == []
    assert [node.name for node in CLASSES if not ast.get_docstring(node)] == []


def test_a_class_name_means_one_thing():
    assert [
        name for name, count in Counter(node.name for node in CLASSES).items() if count > 1
    ] == []


def test_only_the_plant_reads_the_solvers_arrays():
    readers = {
        path
        for path, module in MODULES.items()
        for node in ast.walk(module)
        if isinstance(node, ast.Attribute) and node.attr in ("model", "block")
        if ast.unparse(node.value).endswith("plant") and path.parts[0] != "plant"
    }
    assert readers == set()
