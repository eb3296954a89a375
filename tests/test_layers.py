"""Imports point down the layers, in the one form that the checksums of the stages' code follow."""

import ast

from lexisflow.paths import PACKAGE

METHODS = {
    "mortality",
    "fertility",
    "migration",
    "census",
    "projection",
    "simulation",
    "review",
    "indirect",
    "surveys",
    "engines",
    "measures",
}
MAY_IMPORT = {
    "core": set(),
    "inference": {"core"},
    **{name: {"core", "inference", *METHODS} for name in METHODS},
    "workflow": {"errors", "paths"},
    "tables": {"core", "errors", "paths", "workflow"},
    "sources": {"core", "errors", "paths", "tables"},
}


def imports():
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("lexisflow.")):
                yield path.relative_to(PACKAGE), node


def test_imports_point_down():
    for path, node in imports():
        layer, used = path.parts[0], node.module.split(".")[1]
        assert used in MAY_IMPORT.get(layer, {used}) | {layer}, f"{path} imports {node.module}"


def test_every_import_names_a_module_file():
    for path, node in imports():
        assert not node.level and (PACKAGE.parent / f"{node.module.replace('.', '/')}.py").exists(), path
