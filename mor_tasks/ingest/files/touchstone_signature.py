"""How a Touchstone file is known."""

import re

SUFFIX = re.compile(r"\.(?:[syzgh](\d+|n)p|ts)", re.IGNORECASE)


def is_touchstone(head: str, suffix: str) -> bool:
    """By the first line that is no comment, or else by the suffix."""
    lines = (line.strip() for line in head.splitlines())
    first = next((line for line in lines if line and not line.startswith("!")), "").partition("!")[0].lower()
    words = first.removeprefix("#").split()
    options = first.startswith("#") and any(word in ("ri", "ma", "db") for word in words)
    known = all(re.fullmatch(r"[kmg]?hz|[syzghr]|db|ma|ri|[\d.e+]+", word) for word in words)
    return (options and known) or first.startswith("[version]") or bool(SUFFIX.fullmatch(suffix))
