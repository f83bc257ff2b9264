"""Where the servers of a running `macromor serve` are, and whether a server answers."""

import json
import os
import re
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import urlsplit, urlunsplit
from urllib.request import urlopen

from filelock import FileLock, Timeout

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.home import home

LOOPBACK = "127.0.0.1"
_HOST = re.compile(r"(localhost|[\w-]+(\.[\w-]+)+|([\w.-]+|\[[\da-fA-F:]+\]):\d+)(/.*)?")


@dataclass(frozen=True)
class Addresses:
    """Prefect's web interface, and MLflow's or the user's own tracking URI."""

    prefect: str
    mlflow: str

    @property
    def prefect_api(self) -> str:
        return f"{self.prefect}/api"


@contextmanager
def sole_server() -> Iterator[None]:
    """Held while `macromor serve` runs. The system frees the lock however the process ends."""
    home().mkdir(parents=True, exist_ok=True)
    lock = FileLock(home() / "serve.lock")
    try:
        lock.acquire(timeout=2)
    except Timeout:
        raise InputError(
            "`macromor serve` is already running for this home",
            "Stop it, or set another MACROMOR_HOME.",
            file=home(),
        ) from None
    try:
        (home() / "serve.json").unlink(missing_ok=True)
        yield
    finally:
        lock.release()


@contextmanager
def announced(addresses: Addresses) -> Iterator[None]:
    """Lets other commands under this home find the servers."""
    draft, notice = home() / "serve.json.new", home() / "serve.json"
    draft.unlink(missing_ok=True)
    draft.touch(0o600)  # the address of a user's own MLflow may hold a password
    draft.write_text(json.dumps(asdict(addresses)))
    draft.replace(notice)
    try:
        yield
    finally:
        notice.unlink(missing_ok=True)


def served() -> Addresses | None:
    """The servers of a `macromor serve` that is alive under this home."""
    notice = home() / "serve.json"
    if not notice.exists():
        return None
    try:
        with FileLock(home() / "serve.lock", timeout=0):
            notice.unlink(missing_ok=True)  # left by one that was killed
            return None
    except Timeout:
        try:
            return Addresses(**json.loads(notice.read_text()))
        except FileNotFoundError:
            return None


def free_port(wanted: int = 0) -> int | None:
    """`wanted` if it is free on loopback, else None. For 0, any free port."""
    with socket.socket() as trial:
        trial.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            trial.bind((LOOPBACK, wanted))
        except OSError:
            return None
        return int(trial.getsockname()[1])


def answers(url: str, seconds: float = 5.0) -> bool:
    """Whether a web server is at work at `url`. Logins and certificates are left to the real client."""
    try:
        with urlopen(f"{without_login(url).rstrip('/')}/health", timeout=seconds):
            return True
    except HTTPError as error:
        return error.code < 500
    except (OSError, HTTPException, ValueError) as error:
        return isinstance(getattr(error, "reason", None), ssl.SSLError)


def without_login(url: str) -> str:
    """The address without a user name and password, fit to be shown."""
    parts = urlsplit(url)
    return urlunsplit(parts._replace(netloc=parts.netloc.rpartition("@")[2])) if "@" in parts.netloc else url


def from_environment(variable: str, example: str) -> str | None:
    """The address in `variable`. One that lacks its scheme would be taken for a path, or time out."""
    address = os.environ.get(variable, "").strip()
    if not address or "://" in address:
        return address or None
    place = address.rpartition("@")[2]
    # MLflow also takes paths and a few bare words, such as `databricks`.
    if variable.startswith("PREFECT") or (_HOST.fullmatch(place) and not Path(address).is_dir()):
        meant = f"http://{place}" if _HOST.fullmatch(place) else example
        raise InputError(f"{variable} is '{place}', which does not begin with http://", f"Set it to {meant}")
    return address
