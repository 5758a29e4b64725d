"""What ruff cannot check about classes: the docstrings of private ones, and that no two share a name."""

import ast
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
CLASSES = [
    node
    for package in ("streammoped", "adapters/streammoped_adapters")
    for path in (ROOT / package).rglob("*.py")
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    if isinstance(node, ast.ClassDef)
]


def test_every_class_has_a_docstring():
    assert CLASSES
    assert [node.name for node in CLASSES if not ast.get_docstring(node)] == []


def test_no_two_classes_share_a_name():
    assert [name for name, count in Counter(node.name for node in CLASSES).items() if count > 1] == []
