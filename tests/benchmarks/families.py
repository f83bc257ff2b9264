"""Fit every second file of a family, and measure the error at the others, beside scikit-rf."""

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import skrf
from harness import benchmark_folder, timed
from skrf.networkSet import NetworkSet
from skrf.vectorFitting import VectorFittingParametric

from mor_tasks import reduce_model, run_study
from mor_tasks.ingest.read import read_model
from mor_tasks.study.load import make_study

sys.path.insert(0, str(Path(__file__).parents[1]))
from mor_tasks.model.poles.sweeps import resolving_frequencies
from support.families import inductor
from support.manual import blocks_of

POLES = [(-1, -1), (1, 2), (2, 2), (2, 4), (2, 6), (2, 8), (4, 10)]


def by_scikit_rf(fitted, others):
    """Its best over several numbers of poles, chosen by the error at the other files themselves."""
    results = []
    for real, pairs in POLES:
        try:
            model = VectorFittingParametric(NetworkSet(fitted), real, pairs)
            seconds = timed(model.auto_fit)[1]
            found = [model.get_model_response(x.params, x.f) for x in others]
        except (ValueError, np.linalg.LinAlgError, IndexError, RuntimeWarning):  # It raises some warnings.
            continue
        error = max(np.abs(S - x.s).max() for S, x in zip(found, others, strict=True))
        results.append((error, max(np.linalg.norm(S, 2, axis=(1, 2)).max() for S in found), seconds))
    return min(results, default=(np.nan,) * 3)


def networks(name, members, tolerances):
    fitted, others = members[::2], members[1::2]
    for tolerance in tolerances:
        result, seconds = timed(reduce_model, fitted, tolerance=tolerance)
        error = max(np.abs(result.model.response(x.f, x.params) - x.s).max() for x in others)
        print(
            f"{name}: {result}, passive {result.summary['passive']}, {seconds:.0f} s; other files {error:.1e}"
        )
    with warnings.catch_warnings(action="ignore"):
        print("  scikit-rf: {:.1e}, gain {:.3f} in the band, {:.1f} s".format(*by_scikit_rf(fitted, others)))


def taper(folder):
    """The cantilever of the MEMS tutorial, at seven widths of its tip and at six others."""
    files = {block.file: block.text for block in blocks_of("tutorial-mems.md") if block.file}
    (folder / "cantilever.py").write_text(files["cantilever.py"])
    keys = {"inputs": [[105, 3]], "damping": "2e3*M + 2e-9*K"}

    def export(tip):
        command = [sys.executable, "cantilever.py", "2", str(tip)]
        deck = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout
        (folder / f"w{tip}.inp").write_text(deck + files["export.inp"])
        subprocess.run(["ccx", f"w{tip}"], cwd=folder, capture_output=True, check=True)
        return str(folder / f"w{tip}.sti")

    exports = [{"file": export(tip), "tip": tip} for tip in range(14, 27, 2)]
    tables = {"parameters": {"tip": {"min": 14, "max": 26}}, "frequency": {"min": 1e4, "max": 5e5}}
    result, seconds = timed(run_study, make_study({"model": {"exports": exports, **keys}, **tables}))
    errors = []
    for tip in range(15, 26, 2):
        full = read_model(make_study({"model": {"file": export(tip), **keys}}))
        f = resolving_frequencies(result.model.poles({"tip": tip})[None], 1e4, 5e5)[1]
        errors.append(np.abs(result.model.response(f, {"tip": tip}) / full.response(f) - 1).max())
    print(f"taper: {result}, {seconds:.0f} s; other exports {max(errors):.1e}")


if __name__ == "__main__":
    networks("inductors", [inductor(D) for D in range(80, 201, 10)], (2e-3, 1e-3))
    dials = sorted((benchmark_folder() / "touchstone" / "phase-shifter").glob("*.s2p"))
    networks(
        "phase shifter", [skrf.Network(x, params={"dial": int(x.stem[-3:])}) for x in dials], (1.5e-2, 1e-3)
    )
    with tempfile.TemporaryDirectory() as place:
        taper(Path(place))
