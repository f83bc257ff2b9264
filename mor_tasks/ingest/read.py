"""Read the full model of a study, with the reader that suits its file."""

from pathlib import Path

from mor_tasks.base.errors import InputError
from mor_tasks.model.system.family import Family
from mor_tasks.model.system.sampled import SampledNetwork
from mor_tasks.model.system.system import ParametricSystem
from mor_tasks.study.keys import refuse_other_keys
from mor_tasks.study.settings import Study

from .files.kind import Kind, kind_of, model_file

Original = ParametricSystem | SampledNetwork | Family


def read_model(study: Study) -> ParametricSystem:
    """Return the model of `study`, from matrices, SPICE, SPEF or a generator. No band is needed for that."""
    found = read_original(study, to_reduce=False)
    if not isinstance(found, ParametricSystem):
        remedy = "Give the netlist or the matrices that it came from."
        raise study.refusal("model.file", "this file holds samples of a response, not a model", remedy)
    return found


def read_original(study: Study, to_reduce: bool = True) -> Original:
    """Return what the macromodel is to stand for: a model, the samples of a network, or a family of either.

    Unless it is read `to_reduce` it, finite-element exports are refused if no one affine model reproduces
    them all, and a netlist is not taken as a deck for want of a band.
    """
    # Readers are imported on demand: some bring in libraries that are slow to load.
    if study.model.generator:
        from .generators.catalogue import generate

        return generate(study)
    path, kind = locate(study)
    if kind != "SPICE":
        _refuse_named_outputs(study)
    if kind == "Touchstone" and study.model.exports:
        from .touchstone.family import read_exports

        return read_exports(study)
    if kind in ("MDIF", "CITI") and not study.model.exports:
        from .touchstone.family import from_networks
        from .touchstone.sweeps import read_sweep

        return from_networks(read_sweep(path, kind), study, path)
    if study.model.exports:
        from .finite_element.family import read_structures

        return read_structures(study, to_reduce)
    if kind == "Touchstone":
        from .touchstone.read import read_touchstone

        return read_touchstone(path, study)
    if kind == "SPICE":
        from .spice.read import read_spice

        return read_spice(path, study, to_reduce)
    if kind == "SPEF":
        from .spef.read import read_spef

        return read_spef(path, study)
    from .finite_element.read import read_matrices
    from .matrices.assemble import assemble

    return assemble(read_matrices(path, kind, study), study)


def _refuse_named_outputs(study: Study) -> None:
    if any(isinstance(output, str) for output in study.model.outputs or ()):
        raise study.refusal(
            "model.outputs",
            "model.outputs: only a SPICE netlist has outputs such as v(out)",
            "For a structure give a list of [node, dof] pairs, such as [[21, 3]], or of equation numbers.",
        )


def from_memory(given: object, study: Study) -> Original:
    """Return a model as it is, or the samples of a `skrf.Network`, or the family in a `skrf.NetworkSet`."""
    if isinstance(given, ParametricSystem):
        refuse_other_keys(study, "a model in memory", ())
        return given
    from .touchstone.family import from_networks
    from .touchstone.samples import from_network

    networks = getattr(given, "ntwk_set", given)
    return (
        from_networks(networks, study) if isinstance(networks, list | tuple) else from_network(given, study)
    )


def require_band(system: ParametricSystem, study: Study) -> None:
    """Refuse to reduce a model that depends on s when the study gives no frequencies."""
    if system.degree > 0 and study.band is None:
        raise InputError(
            "the model depends on frequency, but no band is given",
            "Add [frequency] with min and max in Hz to the study, or pass --band 1M:10G; "
            'in Python, overrides={"frequency": {"min": 1e6, "max": 1e10}}. '
            "`macromor inspect` suggests a band."
            + (" To run a deck with its own sources, name an --output." if system.elements else ""),
            file=study.file,
        )


def locate(study: Study) -> tuple[Path, Kind]:
    """Return the study's model file and its kind."""
    path = model_file(study)
    return path, kind_of(path)
