"""The tree stays small enough to read."""

import ast
from collections import Counter

from mor_tasks.model.measures.kinds import MEASURES
from support.manual import ROOT

MODULES = [
    path.relative_to(ROOT) for package in ("mor_tasks", "flows") for path in (ROOT / package).rglob("*.py")
]


def test_no_folder_is_crowded():
    sizes = Counter(path.parent.as_posix() for path in MODULES if path.name != "__init__.py")
    limits = {"mor_tasks": 0, "flows": 2}
    assert not {folder: size for folder, size in sizes.items() if size > limits.get(folder, 14)}


def test_only_the_measures_know_their_names():
    names = {traits.name for traits in MEASURES}
    spelt = [
        f"{path}:{node.lineno}"
        for path in MODULES
        if "measures" not in path.parts
        for node in ast.walk(ast.parse((ROOT / path).read_text("utf-8")))
        if isinstance(node, ast.Constant) and node.value in names
    ]
    assert not spelt
