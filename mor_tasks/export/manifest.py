"""The list of a result's files with their SHA-256, as `sha256sum --check` reads it.

It says which files of a folder are macromor's, and whether they are still as written.
"""

import re
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from mor_tasks.base.host.hashing import sha256_of

MANIFEST = "manifest.sha256"


def checksum(path: Path) -> str | None:
    """None if there is no such file."""
    try:
        return sha256_of(path)
    except OSError:
        return None


def manifest_of(folder: Path, names: Iterable[str]) -> bytes:
    return "".join(f"{checksum(folder / name)}  {name}\n" for name in sorted(names)).encode()


def read_manifest(folder: Path) -> dict[str, str]:
    """Checksums by relative path. A line that is damaged or points out of the folder is passed over."""
    try:
        text = (folder / MANIFEST).read_text(encoding="utf-8", errors="replace")
    except OSError:
        return {}
    entries = re.findall(r"^([0-9a-f]{64})  ([^\\:\0\n]+)$", text, re.MULTILINE)
    return {name: digest for digest, name in entries if _stays_inside(folder, PurePosixPath(name))}


def _stays_inside(folder: Path, name: PurePosixPath) -> bool:
    if name.is_absolute() or ".." in name.parts:
        return False
    return not any((folder / parent).is_symlink() for parent in name.parents[:-1])
