"""Put a set of result files into a folder in one step, without harming other files there.

The set is written to a staging folder and synced. If the target holds nothing but an earlier result, the two
folders are exchanged in one system call. Otherwise the staging folder is renamed to `incoming`, which commits
it, and its files are moved over, `summary.json` last. Whoever takes the lock next finishes a move that was
cut short. So `summary.json` is only ever seen beside the files of its own run. For an exploration,
`exploration.json` plays that part.
"""

import contextlib
import ctypes
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

from filelock import FileLock

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.atomic import naming, write_file

from .manifest import MANIFEST, checksum, manifest_of, read_manifest

SUMMARY = "summary.json"
EXPLORATION = "exploration.json"
LAST_PASSED = "last-passed"

_LOCK = ".macromor-lock"
_STAGING = ".macromor-staging"
_INCOMING = ".macromor-incoming"
_STALE = ".macromor-stale"  # lists the earlier run's files that the move must delete


def result_files(out: Path | str) -> list[Path]:
    """Return the files of the latest run in `out`, without those kept from an earlier one."""
    names = [name for name in read_manifest(Path(out)) if not name.startswith(f"{LAST_PASSED}/")]
    return [Path(out) / name for name in (*names, MANIFEST)] if names else []


def is_intact(out: Path | str) -> bool:
    """Return whether `out` holds a whole result, passed or failed, with every file as it was written."""
    out = Path(out)
    listed = read_manifest(out)
    whole = SUMMARY in listed and not (out / _INCOMING).exists()
    return whole and all(checksum(out / name) == digest for name, digest in listed.items())


class Folder:
    """This class stands for a locked result folder. The run's `inputs` are never replaced or removed."""

    def __init__(self, out: Path, inputs: Iterable[Path]) -> None:
        self.out, self.staging = out, out / _STAGING
        read = {path.resolve() for path in inputs}
        listed = read_manifest(out)
        self._ours = {name: digest for name, digest in listed.items() if (out / name).resolve() not in read}
        self._has_manifest = bool(listed)

    def is_free(self, name: str) -> bool:
        """Return whether writing `name` would destroy nothing but an earlier result."""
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
        """Stage a copy of the latest passed result, current or kept from before, under LAST_PASSED."""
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
        # Remove an earlier run's leftover files only if nobody has edited them since.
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
    """Lock the folder `out`, waiting for other runs into it, and clean up after any that was killed."""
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
    """Move the committed files from `incoming` into `out`. Every step is safe to repeat after a crash."""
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
    """Exchange two paths atomically with Linux's renameat2. Return False if that is unsupported or fails."""
    at_cwd, exchange = -100, 2
    try:
        rename = ctypes.CDLL(None).renameat2
    except (OSError, AttributeError, TypeError):
        return False
    return bool(rename(at_cwd, os.fsencode(first), at_cwd, os.fsencode(second), exchange) == 0)
