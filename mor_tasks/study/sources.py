"""Find the study that a user names: a study file, a bare model file or an example."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.text import suggest
from mor_tasks.model.macromodel.storage import FORMAT

from .examples import example_study, list_examples
from .load import load_study, make_study
from .settings import Study

Overrides = Mapping[str, Any] | None

_LONGEST_STUDY = 2**16  # Only this many bytes are searched for the [model] table.
_MARK = rb"(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?"
# The table may be written as a header, as dotted keys or inline.
_MODEL_TABLE = re.compile(rb"(?m)^%s[ \t]*(?:\[ *model *\]|model\.\w+ *=|model *= *\{)" % _MARK)


def find_study(source: Path | str, overrides: Overrides = None) -> Study:
    """Return the study for a study file, a model file, a `morwiki:` name or an example.

    A file comes before an example of the same name. `overrides` maps dotted keys to values.
    """
    source, path = str(source), Path(source).expanduser()
    if source.lower().startswith("morwiki:"):
        return make_study({"name": source.partition(":")[2], "model": {"file": source}}, overrides)
    if path.is_file() and (path.suffix.lower() == ".toml" or _has_model_table(path)):
        return load_study(path, overrides)
    if path.is_file():
        if is_macromodel(path):
            remedy = (
                "Name the original model or its study; `macromor export` writes this one for a simulator."
            )
            raise InputError("this is a finished macromodel", remedy, file=source)
        return make_study({"name": stem(source), "model": {"file": str(path.absolute())}}, overrides)
    examples = list_examples()
    if source in examples:
        return load_study(example_study(source), overrides)
    if path.is_dir():
        raise InputError("this is a folder", "Name a file in it, or use `macromor batch`.", file=path)
    neighbours = [str(file) for file in path.parent.glob("*") if file.is_file()]
    choices = neighbours if path.suffix or path.parent != Path() else [*examples, *neighbours]
    remedy = suggest(source, choices, most=8) if choices else "Check the path."
    raise InputError("there is no such file or example", remedy, file=source)


def _has_model_table(path: Path) -> bool:
    """Say whether the file is a study under another suffix, as when an editor saved it as .toml.txt."""
    return bool(_MODEL_TABLE.search(_head(path)))


def holds_limits(path: Path) -> bool:
    """Say whether a TOML file is one for `macromor explore`, which may lie among the studies."""
    return b"[[limit]]" in _head(path) and not _has_model_table(path)


def _head(path: Path) -> bytes:
    """Return the start of a text file, without the zero bytes of UTF-16; nothing if it cannot be read."""
    try:
        with path.open("rb") as file:
            return file.read(_LONGEST_STUDY).replace(b"\0", b"")
    except OSError:
        return b""


def is_macromodel(path: Path) -> bool | None:
    """Return whether an HDF5 file is a saved macromodel and not matrices, or None if it does not open."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            return FORMAT in str(file.attrs.get("format"))
    except (OSError, KeyError, RuntimeError):
        return None


def likely_name(source: Path | str, overrides: Overrides = None) -> str:
    """Guess the name of a study that cannot be loaded, so that its failure is filed with its other runs."""
    if isinstance(name := (overrides or {}).get("name"), str) and name:
        return name
    try:
        with Path(source).expanduser().open("rb") as file:
            top = re.split(r"(?m)^\s*\[", file.read(8192).decode("utf-8-sig", "replace"))[0]
    except (OSError, ValueError):
        top = ""
    named = re.search(r"""(?m)^\s*name\s*=\s*(["'])\s*(\S.*?)\s*\1""", top)
    return named[2] if named else stem(source)


def stem(source: Path | str) -> str:
    """Return the name of a file without its folder, its suffix and any compression suffix."""
    return Path(re.sub(r"\.(gz|bz2|xz)$", "", Path(source).name, flags=re.IGNORECASE)).stem or "macromodel"
