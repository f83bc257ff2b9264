"""Instances whose master is a model, which is known only once the whole netlist is read."""

from ...spectre.components import passive_options
from .block import Block, Deck


def resolve_masters(deck: Deck, blocks: set[Block]) -> None:
    """In these blocks, turn X cards that name a model into R, C and L cards."""
    for block in blocks:
        for k, part in enumerate(block.parts):
            if (
                part.kind != "X"
                or block.subcircuit(part.words[0])
                or not (model := block.model(part.words[0]))
            ):
                continue
            if model.kind in ("R", "C", "L") and len(part.nodes) == 2:
                block.parts[k] = part._replace(
                    kind=model.kind, options=passive_options(model.kind, part.options)
                )
                continue
            what = f"a {model.kind.lower()} with {len(part.nodes)} nodes"
            problem = f"'{part.name}' is {what}, which is not supported"
            refusal = deck.files.refusal(part.place, problem, "Replace it by linear components.")
            block.fault = block.fault or deck.doubts.get(model.place) or refusal
