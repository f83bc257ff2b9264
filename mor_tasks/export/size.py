"""Warn about exports that are too large to be useful, or that do not follow the temperature."""

import re
from collections.abc import Iterator, Mapping

from mor_tasks.study.export_table import Format
from mor_tasks.verify.result import Result

from .circuit.affine import parametric_warning
from .request import is_touchstone_large, touchstone_bytes

_MANY_PORTS = 8  # a vendor's coil, capacitor or transformer has fewer, and no parasitics to shrink


def count_elements(subcircuit: bytes) -> int:
    return len(re.findall(rb"^[A-Za-z]", subcircuit, re.MULTILINE))


def size_warnings(result: Result, elements: Mapping[Format, int]) -> Iterator[str]:
    """Yield the warnings about the exports. `elements` holds the element count of each subcircuit written."""
    system, original = result.model.system, result.model.system.elements
    if original and elements.get("spice", 0) > original:
        advice = "With so few pins and elements, the original is best used as it is."
        if system.inputs >= _MANY_PORTS:
            advice = "For parasitics with many ports, `macromor shrink` keeps the network sparse."
        yield (
            f"The subcircuit has {elements['spice']:,} elements and the original {original:,}, so it is "
            f"unlikely to simulate faster. {advice}"
        )
    if "spice-parametric" in elements and (warning := parametric_warning(result.model, original)):
        yield warning
    if (celsius := system.frozen_at) is not None and not (
        system.temperature and system.temperature.parameter
    ):
        yield (
            f"The circuit's values depend on temperature, and are frozen at {celsius:g} °C: the exports "
            "do not follow the simulator's. To make it a parameter, pass --param temp=-40:125."
        )
    if is_touchstone_large(system, result.study):
        yield (
            f"No Touchstone file was written, as it would take about "
            f"{touchstone_bytes(system, result.study) / 1e6:.0f} MB. "
            f'To have it, list "touchstone" in formats under [export], or run: macromor export model.h5 -o '
            f"FILE.s{system.inputs}p"
        )
