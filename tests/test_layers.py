"""Imports point one way, as docs/architecture.md says."""

import re
from pathlib import Path

import tagm

DOWNWARDS = """
    __main__ _cli _report plot _estimators datasets _files _search _online _learning _inference
    _series _emissions _chain _graphs _compute _limits _notices _types
"""


def test_imports_point_down():
    root, layers = Path(tagm.__file__).parent, DOWNWARDS.split()
    for file in set(root.rglob("*.py")) - {root / "__init__.py"}:
        layer = file.relative_to(root).parts[0].removesuffix(".py")
        imported = set(
            re.findall(r"^\s*(?:from|import) tagm\.(\w+)", file.read_text(), re.MULTILINE)
        )
        assert imported <= set(layers[layers.index(layer) :]), file
