"""Read MDIF and CITI files, which hold a network for each point of a parameter sweep."""

import io
import math
import re
import warnings
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import skrf

from mor_tasks.base.errors import InputError
from mor_tasks.base.linalg.arrays import Array

from ..files.packed import unpack
from .read import text_of

_ENTRY = re.compile(r"([SYZ])(?:\[(\d+),(\d+)\])?", re.IGNORECASE)
_FORMATS = ("RI", "MAGANGLE", "DBANGLE")


def read_sweep(path: Path, kind: str) -> list[Any]:
    """Return a `skrf.Network` for each point, with its values in `params`."""
    text = text_of(unpack(path, path), path)
    return _read_mdif(text, path) if kind == "MDIF" else _read_citi(text, path)


def _read_mdif(text: str, path: Path) -> list[Any]:
    """Read MDIF with scikit-rf, after giving each block an option line in the one spelling that it knows."""
    lines, options, opened = [], "", 0
    for number, line in enumerate(text.splitlines(), start=1):
        # A tab continues the line before.
        line = ("\t" if line.startswith("\t") else "") + line.partition("!")[0].strip()
        word = line.strip().upper()
        if word.startswith("#"):
            options = line = "# " + re.sub(r"^AC\b|[()]", " ", word[1:].strip())
            if re.search(r"\s[YZGH]\s", f"{options} "):
                raise InputError("the data is not S-parameters", "Export those.", file=path, line=number)
        elif word.startswith("BEGIN"):
            opened, line = number, f"{word}\n{options}"
        elif word.startswith("END"):
            opened, line = 0, word
        lines.append(line)
    if opened:
        raise InputError("this block has no END", "Check that the file is complete.", file=path, line=opened)
    stream = io.StringIO("\n".join(line for line in "\n".join(lines).splitlines() if line.strip()) + "\n")
    stream.name = path.name
    try:
        with warnings.catch_warnings(action="ignore"):
            return list(skrf.io.Mdif(stream).networks)
    except (ValueError, IndexError, NameError, NotImplementedError, TypeError) as error:
        remedy = "Export S-parameters, in columns such as S[1,1](complex) or n11x n11y."
        raise InputError(f"scikit-rf cannot read the MDIF data ({error})", remedy, file=path) from None


def _read_citi(text: str, path: Path) -> list[Any]:
    """Read a CITI file of one package. scikit-rf's reader would mix up the values of several parameters."""
    axes, arrays = _citi_arrays(text, path)
    swept = [name for name in axes if name.lower() != "freq"]
    entries = {name: match for name in arrays if (match := _ENTRY.fullmatch(name))}
    letters = {match[1].upper() for match in entries.values()}
    letter = next((x for x in "SZY" if x in letters), "")
    places = {
        name: (int(m[2] or 1) - 1, int(m[3] or 1) - 1)
        for name, m in entries.items()
        if m[1].upper() == letter
    }
    ports = math.isqrt(len(places))
    if len(swept) != len(axes) - 1 or not ports or set(places.values()) != set(np.ndindex(ports, ports)):
        remedy = "It needs VAR freq, and DATA S[i,j] for every two ports."
        raise InputError("this is no sweep of a network", remedy, file=path)
    # The last variable runs fastest.
    frequency = next(k for k, name in enumerate(axes) if name not in swept)
    f, shape = list(axes.values())[frequency], [len(x) for x in axes.values()]

    def by_point(name: str) -> Array:
        return np.moveaxis(arrays[name].reshape(shape), frequency, -1).reshape(-1, len(f))

    matrices = np.zeros((math.prod(shape) // len(f), len(f), ports, ports), dtype=complex)
    for name, (i, j) in places.items():
        matrices[:, :, i, j] = by_point(name)
    z0 = np.full(matrices.shape[:3], 50.0 + 0j)
    for name in arrays:
        if (match := re.fullmatch(r"PORTZ\[(\d+)\]", name.upper())) and 1 <= int(match[1]) <= ports:
            z0[:, :, int(match[1]) - 1] = by_point(name)
    networks = []
    for values, matrix, reference in zip(product(*map(axes.__getitem__, swept)), matrices, z0, strict=True):
        with warnings.catch_warnings(action="ignore"):
            S = (
                matrix
                if letter == "S"
                else {"Z": skrf.network.z2s, "Y": skrf.network.y2s}[letter](matrix, reference)
            )
            params = dict(zip(swept, values, strict=True))
            networks.append(skrf.Network(f=f, f_unit="Hz", s=S, z0=reference, params=params))
    return networks


def _citi_arrays(text: str, path: Path) -> tuple[dict[str, Array], dict[str, Array]]:
    """Return the values of each variable, and each data array, in the order of their declarations."""
    counts: dict[str, int] = {}
    formats: dict[str, str] = {}
    axes: dict[str, Array] = {}
    arrays: dict[str, Array] = {}
    block: list[list[float]] | None = None
    number = 0
    try:
        for number, line in enumerate(text.splitlines(), start=1):  # noqa: B007  (the refusal names it)
            words = line.partition("!")[0].replace(",", " ").split() if block is not None else line.split()
            key = words[0].upper() if words else "#"
            if key == "CITIFILE" and counts:
                raise ValueError("a second package begins")
            if key == "VAR":
                counts[words[1]] = int(words[-1])
            elif key == "DATA":
                formats["".join(words[1:-1])] = words[-1].upper()
            elif key in ("VAR_LIST_BEGIN", "SEG_LIST_BEGIN", "BEGIN"):
                block = []
            elif key in ("VAR_LIST_END", "SEG_LIST_END") and block is not None:
                name = list(counts)[len(axes)]
                axes[name], block = np.array(block).reshape(counts[name]), None
            elif key == "END" and block is not None:
                name = list(formats)[len(arrays)]
                pairs = np.array(block).reshape(math.prod(counts.values()), 2)
                arrays[name], block = _complex(pairs, formats[name]), None
            elif key == "SEG" and block is not None and int(words[3]) <= max(counts.values()) <= len(text):
                block += np.linspace(float(words[1]), float(words[2]), int(words[3]))[:, None].tolist()
            elif block is not None and not key.startswith("#"):
                block.append([float(word) for word in words])
        if len(axes) < len(counts) or len(arrays) < len(formats) or not all(counts.values()):
            raise ValueError("a variable or an array has no values")
    except (ValueError, IndexError) as error:
        remedy = "Check that the file is complete, and holds one package."
        raise InputError(f"the CITI data cannot be read ({error})", remedy, file=path, line=number) from None
    return axes, arrays


def _complex(pairs: Array, form: str) -> Array:
    if form not in _FORMATS:
        raise ValueError(f"the format {form} is none of {', '.join(_FORMATS)}")
    a, b = pairs.T
    return np.asarray(
        a + 1j * b
        if form == "RI"
        else (a if form == "MAGANGLE" else 10 ** (a / 20)) * np.exp(1j * np.radians(b))
    )
