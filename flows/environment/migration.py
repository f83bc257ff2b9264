"""Safe creation and upgrade of the embedded databases."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path

from filelock import FileLock

_UNFINISHED = "unfinished"


@contextmanager
def migrating(database: Path, package: str) -> Iterator[None]:
    """Guards a block that opens an SQLite file, and so lets `package` create or upgrade its tables.

    Neither Prefect's migrations nor MLflow's survive a second process doing the same, or being
    killed halfway. So the first use takes a lock, and a creation that was cut short starts afresh.
    """
    stamp, release = Path(f"{database}.version"), version(package)

    def stamped() -> str:
        return stamp.read_text() if stamp.exists() else ""

    if database.exists() and stamped() == release:
        yield
        return
    database.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{database}.lock"):
        if stamped() == _UNFINISHED or not database.exists():
            stamp.write_text(_UNFINISHED)
            for suffix in ("", "-wal", "-shm", "-journal"):
                Path(f"{database}{suffix}").unlink(missing_ok=True)
        yield
        stamp.write_text(release)
