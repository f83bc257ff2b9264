"""What `macromor inspect` shows of samples."""

from mor_tasks.model.properties.data_quality import data_quality, describe_quality
from mor_tasks.model.system.sampled import SampledNetwork


def describe_samples(data: SampledNetwork) -> tuple[dict[str, str], dict[str, tuple[str, ...]]]:
    """Labelled lines, and labelled lists of them."""
    quality, band = data_quality(data), data.band
    facts = {
        "samples": f"{len(data.frequencies)}, {'with' if band.min == 0 else 'without'} a DC point",
        "band": f"{band.min:g} to {band.max:g} Hz",
        **describe_quality(quality),
        "reciprocity": f"Sij and Sji differ by up to {2 * quality.asymmetry:.2g}.",
    }
    ports = tuple(f"{name} ({z0:g} ohm)" for name, z0 in zip(data.ports.names, data.ports.z0, strict=True))
    return facts, {"ports": ports, "assumptions": data.notes}
