"""The tree stays small enough to read."""

from collections import Counter

from support.manual import ROOT

MODULES = [
    path.relative_to(ROOT) for package in ("mor_tasks", "flows") for path in (ROOT / package).rglob("*.py")
]


def test_no_folder_is_crowded():
    sizes = Counter(path.parent.as_posix() for path in MODULES if path.name != "__init__.py")
    limits = {"mor_tasks": 0, "flows": 2}
    assert not {folder: size for folder, size in sizes.items() if size > limits.get(folder, 14)}
