"""Imports point one way and form no circle, as docs/architecture.md says."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import tagm

DOWNWARDS = """
    __main__ _cli _report plot _estimators datasets _saving _online _evidence _fitting _fitted _data
    _files _search _forecasting _alarms _regression _columns _plan _learning _inference _effects
    _series _emissions _chain _graphs _compute _settings _checks _progress _limits _notices _types
""".split()  # noqa: SIM905
ROOT = Path(tagm.__file__).parent
FILES = {
    ".".join(file.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): file
    for file in ROOT.rglob("*.py")
}


def imports_of(file):
    """Wherever they stand: in a function, or behind TYPE_CHECKING."""
    found = set()
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            found |= {each.name for each in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, file
            names = (f"{node.module}.{each.name}" for each in node.names)
            found |= {name if name in FILES else node.module for name in names}
    return found & FILES.keys()


IMPORTS = {module: imports_of(file) for module, file in FILES.items()}


def test_imports_point_down():
    for module in FILES.keys() - {"tagm"}:
        below = DOWNWARDS[DOWNWARDS.index(module.split(".")[1]) :]
        assert {each.split(".")[1] for each in IMPORTS[module] - {"tagm"}} <= set(below), module


def test_there_is_no_circle():
    assert len(list(TopologicalSorter(IMPORTS).static_order())) == len(FILES)


@pytest.mark.parametrize("folder", ["_cli", "_report", "plot"])
def test_no_private_name_of_an_estimator_is_used(folder):
    for file in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Attribute) and re.match(r"_[a-z]", node.attr):
                is_own = isinstance(node.value, ast.Name) and node.value.id in ("self", "cls")
                assert is_own or node.attr in ("_replace", "_asdict", "_fields"), (
                    f"{file}:{node.lineno}"
                )
