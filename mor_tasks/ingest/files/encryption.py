"""Detect the encrypted parts of a netlist, which only the vendor's simulator can read."""

import re
from pathlib import Path

from mor_tasks.base.errors import InputError

MARK = ".encrypted"
"""This card stands in for an encrypted part."""
REMEDY = "Ask the vendor for an unencrypted model or for S-parameters."

# How a part opens and closes in PSpice, HSPICE, Spectre and SIMetrix. A bare .prot only hides a listing.
_PARTS = (
    (r"\$CDNENCSTART", r"\$CDNENC(?:FINISH|END)"),
    (r"\.prot(?:ect)?[ \t]+(?:freelib|ddl|randkey|privlib|lic|v20|custom)", r"\.unprot"),
    (r"(?://[ \t]*|`)pragma[ \t]+protect[ \t]+begin_protected", r"pragma[ \t]+protect[ \t]+end_protected"),
    (r"\?@@--START ENCRYPTION", r"\?@@--END ENCRYPTION"),
)
_PART = re.compile(
    "|".join(rf"^[ \t]*{start}(?s:.*?)(?:{end}.*|\Z)" for start, end in _PARTS), re.IGNORECASE | re.MULTILINE
)
_SIGNS = ("$cdnenc", ".prot", "pragma", "?@@--")
# LTspice encrypts whole files, in hexadecimal or in binary.
_WHOLE = re.compile(r"^\*[ \t]*LTspice Encrypted File|\A\s*<Binary File>", re.IGNORECASE | re.MULTILINE)
_HEAD = 4096


def is_encrypted(text: str) -> bool:
    """Return whether the text has a vendor's mark of encryption. What follows one can look like numbers."""
    return bool(_WHOLE.search(text, 0, _HEAD) or _PART.search(text))


def refuse_encrypted(data: bytes, path: Path) -> None:
    """Refuse a file that could not be decoded as text, if it has a mark of encryption."""
    text = data.replace(b"\0", b"").decode("latin-1").replace("\r", "\n")
    if without_encrypted(text, path) != text:
        raise InputError("the file is encrypted", REMEDY, file=path)


def without_encrypted(text: str, path: Path) -> str:
    """Return the text with MARK in place of each encrypted part, keeping the line numbers.

    A file that is encrypted as a whole is refused.
    """
    if _WHOLE.search(text, 0, _HEAD):
        raise InputError("the file is encrypted", REMEDY, file=path)
    lowered = text.lower()
    if not any(sign in lowered for sign in _SIGNS):
        return text
    return _PART.sub(lambda part: MARK + "\n" * part[0].count("\n"), text)
