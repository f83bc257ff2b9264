"""Public benchmark models by name: downloaded once, checked by hash, and cached."""

import csv
import os
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import pooch

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.home import home
from mor_tasks.base.host.text import suggest

MIRROR = "MACROMOR_MORWIKI_URL"


class Entry(NamedTuple):
    address: str
    sha256: str


def catalogue() -> dict[str, Entry]:
    rows = csv.DictReader((resources.files("mor_datasets") / "morwiki.csv").read_text("utf-8").splitlines())
    return {row["id"]: Entry(row["address"], row["sha256"]) for row in rows}


def cache_folder() -> Path:
    return home() / "morwiki"


def fetch(name: str) -> Path:
    """The cached file of the model `name`; downloaded, from the mirror if one is set, when not there."""
    entries = catalogue()
    known = next((known for known in entries if known.lower() == name.lower()), None)
    if known is None:
        similar = [known for known in entries if name and known.lower().startswith(name.lower())]
        remedy = f"Choose from: {', '.join(similar)}." if similar else suggest(name, entries, most=40)
        raise InputError(f"there is no MORwiki model '{name}' in the catalogue", remedy)
    address, sha256 = entries[known]
    path = cache_folder() / address.rpartition("/")[2]
    if mirror := os.environ.get(MIRROR):
        address = f"{mirror.rstrip('/')}/{path.name}"
    state = "the cached copy has the wrong hash, and " if path.is_file() else ""
    logger = pooch.get_logger()
    silenced, logger.disabled = logger.disabled, True
    try:
        pooch.retrieve(
            address, f"sha256:{sha256}", path.name, path.parent, downloader=pooch.HTTPDownloader(timeout=30)
        )
    except OSError as error:
        status = getattr(getattr(error, "response", None), "status_code", None)
        reason = f"HTTP status {status}" if status else type(error).__name__
        raise InputError(
            f"{state}morwiki:{known} could not be downloaded ({reason})",
            f"Fetch {address} some other way and save it as {path}",
        ) from None
    except ValueError:
        raise InputError(
            f"{state}the download from {address} does not have the SHA-256 hash {sha256}",
            "Try again. If the published file has changed, download it yourself and give its path as 'file'.",
        ) from None
    finally:
        logger.disabled = silenced
    return path
