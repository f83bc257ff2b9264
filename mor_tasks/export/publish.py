"""Putting a set of result files into a folder as one step, among files that may not be ours.

The set is written to a staging folder and synced. A target that holds nothing but an earlier result
is then exchanged with it in one system call. Otherwise staging is renamed to `incoming`, which
commits it, and its files are moved over, `summary.json` last; whoever takes the lock next finishes
a move that was cut short. So `summary.json` is only ever seen beside the files of its own run. An exploration
has `exploration.json` in its place.
"""

import contextlib
import ctypes
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

from filelock import FileLock

from ..errors import InputError
from ..host.atomic import naming, write_file
from .manifest import MANIFEST, checksum, manifest_of, read_manifest

SUMMARY, EXPLORATION = "summary.json", "exploration.json"
LAST_PASSED = "last-passed"

_LOCK, _STAGING, _INCOMING, _STALE = (
    f".macromor-{name}" for name in ("lock", "staging", "incoming", "stale")
)


def result_files(out: Path | str) -> list[Path]:
    """The files of the latest run in `out`, without those kept from an earlier one."""
    names = [name for name in read_manifest(Path(out)) if not name.startswith(f"{LAST_PASSED}/")]
    return [Path(out) / name for name in (*names, MANIFEST)] if names else []


def is_intact(out: Path | str) -> bool:
    """Whether `out` holds a whole result, passed or failed, with every file as it was written."""
    out = Path(out)
    listed = read_manifest(out)
    whole = SUMMARY in listed and not (out / _INCOMING).exists()
    return whole and all(checksum(out / name) == digest for name, digest in listed.items())


class Folder:
    """A result folder, held under its lock. `inputs` are files that the run read: they are never ours."""

    def __init__(self, out: Path, inputs: Iterable[Path]) -> None:
        self.out, self.staging = out, out / _STAGING
        read = {path.resolve() for path in inputs}
        listed = read_manifest(out)
        self._ours = {name: digest for name, digest in listed.items() if (out / name).resolve() not in read}
        self._has_manifest = bool(listed)

    def is_free(self, name: str) -> bool:
        """Whether writing `name` would destroy nothing but an earlier result."""
        path = self.out / name
        if any(up.is_symlink() or up.is_file() for up in path.parents[: name.count("/")]):
            return False
        ours = name in self._ours or (name == MANIFEST and self._has_manifest)
        return not os.path.lexists(path) or (ours and not path.is_dir())

    def require_free(self, names: Iterable[str]) -> None:
        for name in names:
            if not self.is_free(name):
                raise InputError(
                    "the results would overwrite this file, which is no result of an earlier run",
                    "Choose another output folder, or move the file.",
                    file=self.out / name,
                )

    def keep_last_passed(self) -> None:
        """Stage the latest passed result, the folder's own or the one kept before, under LAST_PASSED."""
        for folder in (self.out, self.out / LAST_PASSED):
            if _passed(folder):
                kept = self.staging / LAST_PASSED
                listed = {path.relative_to(folder).as_posix(): path for path in result_files(folder)}
                for name, path in listed.items():
                    if path.is_file():
                        write_file(kept / name, path.read_bytes())
                return

    def commit(self) -> None:
        """Make the staged files the folder's result."""
        names = _files(self.staging)
        self.require_free([*names, MANIFEST])
        write_file(self.staging / MANIFEST, manifest_of(self.staging, names))
        _sync(self.staging)
        # A file of an earlier run that someone has edited since is theirs.
        stale = [n for n, digest in self._ours.items() if n not in names and checksum(self.out / n) == digest]
        if not self._exchange({*names, *stale, MANIFEST, _LOCK}):
            write_file(self.staging / _STALE, json.dumps(stale).encode())
            self.staging.rename(self.out / _INCOMING)
            _sync(self.out, below=False)
            _move_in(self.out)

    def _exchange(self, replaceable: set[str]) -> bool:
        out, beside = self.out, _beside(self.out)
        folders = {parent.as_posix() for name in replaceable for parent in Path(name).parents}
        try:
            if not _holds_only(out, replaceable | folders) or Path.cwd().is_relative_to(out):
                return False
            before = out.stat()
            if before.st_uid != self.staging.stat().st_uid:
                return False
            shutil.copystat(out, self.staging)
            os.utime(self.staging)
            os.chown(self.staging, -1, before.st_gid)
            # One lock file in both folders, so that the lock holds across the exchange.
            os.link(out / _LOCK, self.staging / _LOCK)
            self.staging.rename(beside)
        except (OSError, AttributeError):
            return False
        if not _swap(beside, out):
            beside.rename(self.staging)
            return False
        _sync(out.parent, below=False)
        for name in set(_files(beside)) - replaceable:
            # Someone saved this in the instant before the exchange.
            (out / name).parent.mkdir(parents=True, exist_ok=True)
            (beside / name).rename(out / name)
        shutil.rmtree(beside, ignore_errors=True)
        return True


@contextlib.contextmanager
def locked(out: Path, inputs: Iterable[Path] = ()) -> Iterator[Folder]:
    """Wait for other runs into `out`, and clear up after any that was killed."""
    out = out.resolve()
    require_writable(out)
    with naming(out):
        out.mkdir(parents=True, exist_ok=True)
    with naming(out), FileLock(out / _LOCK):
        if (out / _INCOMING).is_dir():
            _move_in(out)
        for leftover in (out / _STAGING, _beside(out)):
            shutil.rmtree(leftover, ignore_errors=True)
        try:
            yield Folder(out, inputs)
        finally:
            shutil.rmtree(out / _STAGING, ignore_errors=True)


def require_writable(out: Path) -> None:
    """Refuse a folder that cannot be made or written to, without making it."""
    nearest = next(path for path in (out.resolve(), *out.resolve().parents) if os.path.lexists(path))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        cause = "is not writable" if nearest.is_dir() else "is a file"
        raise InputError(f"cannot write results here: {nearest} {cause}", "Choose another folder.", file=out)


def _move_in(out: Path) -> None:
    """Every step can be repeated."""
    incoming = out / _INCOMING
    if last := next((name for name in (SUMMARY, EXPLORATION) if (incoming / name).exists()), None):
        (out / last).unlink(missing_ok=True)
        for name in json.loads((incoming / _STALE).read_bytes()):
            (out / name).unlink(missing_ok=True)
            with contextlib.suppress(OSError):
                for parent in Path(name).parents[:-1]:
                    (out / parent).rmdir()
        for name in sorted(set(_files(incoming)) - {_STALE, _LOCK}, key=lambda name: name == last):
            (out / name).parent.mkdir(parents=True, exist_ok=True)
            (incoming / name).replace(out / name)
        _sync(out, below=False)
    shutil.rmtree(incoming)


def _passed(folder: Path) -> bool:
    try:
        return (
            SUMMARY in read_manifest(folder)
            and json.loads((folder / SUMMARY).read_bytes())["status"] == "passed"
        )
    except (OSError, ValueError, KeyError, TypeError):
        return False


def _beside(out: Path) -> Path:
    return out.parent / f".{out.name[:200]}.macromor-exchange"


def _files(folder: Path) -> list[str]:
    return [path.relative_to(folder).as_posix() for path in folder.rglob("*") if not path.is_dir()]


def _holds_only(out: Path, names: set[str]) -> bool:
    found = (path.relative_to(out) for path in out.rglob("*"))
    return all(path.parts[0] == _STAGING or path.as_posix() in names for path in found)


def _sync(folder: Path, below: bool = True) -> None:
    """Put the folder's entries on disk, where the system offers that."""
    for path in (folder, *(folder.rglob("*/") if below else ())):
        with contextlib.suppress(OSError):
            descriptor = os.open(path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)


def _swap(first: Path, second: Path) -> bool:
    """Linux's renameat2 with RENAME_EXCHANGE. False where the system or file system lacks it."""
    at_cwd, exchange = -100, 2
    try:
        rename = ctypes.CDLL(None).renameat2
    except (OSError, AttributeError, TypeError):
        return False
    return bool(rename(at_cwd, os.fsencode(first), at_cwd, os.fsencode(second), exchange) == 0)
