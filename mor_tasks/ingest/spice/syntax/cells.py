"""The instance section of a DSPF file: cells and devices, which are left out so that their pins are open."""

import re
from collections.abc import Mapping
from pathlib import Path

from ...circuit.tokens import split_card
from .block import Block, Deck

_INSTANCE_PIN = re.compile(r"^\*\|I[ \t]*\([ \t]*(\S+)", re.MULTILINE)
_TERMINALS = {"D": 2, "J": 3, "M": 4, "Q": 4}


def leave_out_device(block: Block, text: str) -> bool:
    """Record a transistor or diode as a cell, and say whether the card is one."""
    if not (terminals := _TERMINALS.get(text[0].upper())) or not (words := split_card(text)[0]):
        return False
    block.cells.append(words[0])
    block.cell_pins += words[1:-1][:terminals]
    return True


def leave_out_cells(deck: Deck, texts: Mapping[Path, str]) -> None:
    """Take out of the DSPF files, given by their `texts`, the instances that have no linear definition."""
    listed = {path: _INSTANCE_PIN.findall(text) for path, text in texts.items()}
    blocks = [deck.top] if texts else []
    for block in blocks:
        blocks += block.subcircuits.values()
    active = {block for block in blocks if block.cells}
    for block in blocks:
        kept = []
        for part in block.parts:
            if part.kind == "X" and deck.files.locate(part.place)[0] in texts:
                target = block.subcircuit(part.words[0])
                if (
                    target is None
                    or target.fault
                    or (not target.plain.names and (target in active or not target.parts))
                ):
                    block.cells.append(part.name)
                    block.cell_pins += [block.node_names[node] for node in part.nodes]
                    continue
            kept.append(part)
        block.parts = kept
        # With no instance section, only the comments tell where the cells are.
        if not block.cells and not block.instances():
            names = listed.get(deck.files.locate(block.place)[0], ())
            block.cell_pins = [name for name in names if name.lower() in block.nodes]
