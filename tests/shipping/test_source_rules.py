"""Rules that every shipped Python file follows."""

import ast
import importlib
import re
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
LAYERS = ("core", "geo", "plugin", "ui")
LIBRARIES = {
    "core": {"numpy", "scipy"},
    "geo": {"numpy", "scipy", "osgeo", "distributed"},
    "plugin": {"numpy", "scipy", "osgeo", "qgis", "processing"},
    "ui": {"numpy", "scipy", "osgeo", "qgis", "processing"},
}
# Gone from Qt 6 or PyQt6.
QT5_ONLY = re.compile(
    r"\b(exec_|print_|QRegExp\w*|QDesktopWidget|QTextCodec|QMatrix|MidButton|BackgroundColorRole"
    r"|TextColorRole|setMargin|toTime_t|globalPos|qApp|loadUiType)\b|[mM]etrics(\(\))?\.width\("
)


def sources(*layers):
    return [path for layer in layers for path in sorted((ROOT / layer).rglob("*.py"))]


def nodes(path):
    return ast.walk(ast.parse(path.read_text("utf-8"), feature_version=(3, 9)))


def imported(path):
    """Libraries by their name, and our own layers as `opta.layer`."""
    package = path.relative_to(ROOT).parts[:-1]
    for node in nodes(path):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level == 0:
            yield node.module.split(".")[0]
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1]
            for alias in node.names:
                yield "opta." + (*base, *(node.module or alias.name).split("."))[0]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way(layer):
    below = {f"opta.{name}" for name in ("version", *LAYERS[: LAYERS.index(layer) + 1])}
    allowed = below | LIBRARIES[layer] | set(sys.stdlib_module_names)
    strays = {
        (path.name, name) for path in sources(layer) for name in set(imported(path)) - allowed
    }
    assert strays == ({("entry.py", "opta.ui")} if layer == "plugin" else set())


def test_nothing_trips_the_plugin_repositorys_scan():
    found = []
    for path in sources(*LAYERS):
        found += [(path.name, n) for n in {"pickle", "multiprocessing"} & set(imported(path))]
        for node in nodes(path):
            is_eval = isinstance(node, ast.Name) and node.id in ("eval", "exec")
            is_bare = isinstance(node, ast.ExceptHandler) and node.type is None
            if is_eval or is_bare or isinstance(node, ast.Assert):
                found.append((path.name, node.lineno))
    assert found == []


def unscoped_enums(tree):
    """Such as `Qt.AlignLeft`, which PyQt6 knows only as `Qt.AlignmentFlag.AlignLeft`."""
    classes = {
        alias.asname or alias.name: getattr(importlib.import_module(node.module), alias.name, None)
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("qgis")
        for alias in node.names
    }
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            value = getattr(classes.get(node.value.id), node.attr, None)
            is_member = isinstance(value, int) and type(value) not in (int, bool)
            # QGIS keeps QVariant's types for plugins under Qt 6.
            if is_member and node.value.id != "QVariant":
                yield f"{node.value.id}.{node.attr}"


def test_the_enum_check_tells_scoped_from_unscoped():
    code = "from qgis.PyQt.QtCore import Qt\nQt.AlignLeft\nQt.AlignmentFlag.AlignRight"
    assert list(unscoped_enums(ast.parse(code))) == ["Qt.AlignLeft"]


def test_qt6_needs_no_change():
    found = []
    for path in [*sources("plugin", "ui"), ROOT / "scripts" / "open_sample.py"]:
        text = path.read_text("utf-8")
        found += [(path.name, name) for name in unscoped_enums(ast.parse(text))]
        found += [(path.name, match[0]) for match in QT5_ONLY.finditer(text)]
    assert found == []


def test_the_version_stands_in_one_place():
    from opta.version import VERSION

    files = [*sources(*LAYERS), *ROOT.glob("*.py"), ROOT / "pyproject.toml", ROOT / "metadata.txt"]
    assert [path.name for path in files if VERSION in path.read_text("utf-8")] == ["metadata.txt"]
