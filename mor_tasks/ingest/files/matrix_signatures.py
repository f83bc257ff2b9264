"""Recognise Harwell-Boeing and OP4 files, ANSYS's .full files, Elmer's files and plain tables of numbers."""

import re

ELMER_FILE = re.compile(r"(?P<prefix>.+)_(?P<word>a|b|perm|sizes)\.dat(?P<part>\.\d+)?")
HARWELL_BOEING_HEADER = re.compile(
    r"(?P<title>.*)\n(?P<counts>(?:[ \t]*\d+\b){4,5})[ \t]*\n"
    r"[ \t]*(?P<type>[RCPIQ][SUHZR][AE])(?P<sizes>(?:[ \t]+\d+){3,4})[ \t]*\n(?P<formats>[ \t]*\(.*)\n",
    re.IGNORECASE,
)

# Columns, rows, form and type, then the name.
_OP4_TEXT = re.compile(r"\n*(?:[ \d-]{16}){1,2} {6}[ \d]\d {7}[1-4] *(?P<name>\d?[A-Za-z][^\n]{0,7})")
# ANSYS's standard header is 100 words, of which the first is 4 in a .full file.
_FULL = re.compile(rb"d\0\0\0....\x04\0\0\0", re.DOTALL)
_NUMBERS = re.compile(r"[ \t,]*-?\.?\d[\d.eEdD+-]*[ \t,]+[+-]?\.?\d")
# This matches up to five title lines. A line that ends in two numbers is taken for a mistyped entry.
_TITLES = re.compile(
    r"\A(?:\s*+(?![+-]?\.?\d|.*\d[ \t,;]+[+-]?[\d.]+(?:[eE][+-]?\d+)?[ \t]*\n).+(?=\n)){1,5}"
)


def is_full(head: bytes) -> bool:
    return bool(_FULL.match(head))


def is_binary_op4(head: bytes) -> bool:
    return _binary_op4_name(head) is not None


def op4_name(head: bytes, text: str) -> str | None:
    """Return the name of the first matrix if the file begins like an OP4 file. `text` is `head` as ASCII."""
    if header := _OP4_TEXT.match(text):
        return header["name"].split()[0]
    return _binary_op4_name(head)


def _binary_op4_name(head: bytes) -> str | None:
    """Return the name of the first matrix of a binary OP4 file, or None for any other file.

    The first record is six words of 4 or 8 bytes, framed by its length in bytes. The last two hold the name.
    """
    for length in (24, 48):
        counts = (length.to_bytes(4, "little"), length.to_bytes(4, "big"))
        if head[:4] in counts and head[4 + length : 8 + length] == head[:4]:
            return re.sub(r"\W", "", head[4 + 2 * length // 3 : 4 + length].decode("ascii", "ignore"))
    return None


def is_elmer(name: str, text: str) -> bool:
    return bool(ELMER_FILE.fullmatch(name) and re.match(r"\s*\d+\s", plain_table(text)))


def is_triplets(text: str) -> bool:
    """Return whether most lines begin with two numbers. The reader names the line of any fault."""
    lines = [line for line in plain_table(text).split("\n") if line.strip(" \t,")]
    return 2 * sum(bool(_NUMBERS.match(line)) for line in lines) > len(lines)


def plain_table(text: str) -> str:
    """Return the text without comments, quotes and titles, keeping the line numbers.

    If the text has semicolons, they count as blanks and its commas as decimal points.
    """
    text = re.sub(r"[%#!].*", "", text).replace('"', "")
    text = _TITLES.sub(lambda titles: "\n" * titles[0].count("\n"), text)
    return text.replace(",", ".").replace(";", " ") if ";" in text else text
