"""A supply grid against ngspice and a plain sparse transient. Usage: supply_grid.py SIDE [matrices]

ngspice runs up to a side of 60. With "matrices", the same equations are also reduced without their sources.
"""

import resource
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.sparse.linalg import splu

sys.path.insert(0, str(Path(__file__).parents[1]))

from harness import timed

from mor_tasks import export_macromodel, reduce_model
from mor_tasks.base.linalg.arrays import dense
from mor_tasks.ingest.read import read_original
from support.decks import in_ngspice, off_by, run_deck, supply_grid

RANGES = {"rw": {"min": 0.7, "max": 1.4}, "cd": {"min": 0.5, "max": 2}}
POINT = {"rw": 1.31, "cd": 0.62}


def trapezoidal(system, point):
    """Times and outputs from one real factorisation, at the deck's own step."""
    drive = system.drive
    times = drive.analyses.transient.times
    R, E = (system.G.coefficient(power, point) for power in (0, 1))
    B, C, D = (matrix.coefficient(0, point) for matrix in (system.B, system.C, system.D))
    inputs = drive.changes(times) + drive.at_start
    rate = 2 / (times[1] - times[0])
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.01, "options": {"SymmetricMode": True}}
    factors = splu((R + rate * E).tocsc(), **options)
    back = (rate * E - R).tocsr()
    x = splu(R.tocsc(), **options).solve(B @ inputs[0])
    outputs = [C @ x]
    for both in inputs[:-1] + inputs[1:]:
        x = factors.solve(back @ x + B @ both)
        outputs.append(C @ x)
    return times, np.array(outputs) + inputs @ dense(D).T


side = int(sys.argv[1])
with tempfile.TemporaryDirectory() as name:
    folder, text = Path(name), supply_grid(side)
    result, seconds = timed(run_deck, folder, text, parameters=RANGES)
    model = result.model
    print(result, f"from {result.summary['full_order']}, in {seconds:.0f} s:", result.summary["seconds"])
    print(f"waveform error {result.summary['waveform_error']:.1e}; proof {result.summary['proof']}")
    print(f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB resident")
    table, own = timed(model.waveforms, POINT)
    system = read_original(result.study)
    (times, outputs), plain = timed(trapezoidal, system, POINT)
    print(
        f"a further point: {own:.2f} s; the plain transient {plain:.2f} s, "
        f"{off_by(table, times, outputs):.1e} off"
    )
    print(f"gains from {np.ceil(seconds / (plain - own)):.0f} points on")
    if side <= 60:
        names = table.columns[1:]
        moved = text.replace("rw=1 cd=1", "rw={rw} cd={cd}".format(**POINT))
        small = export_macromodel(model, folder / "small.cir", POINT).read_text()
        expected, slow = timed(in_ngspice, moved, names, options=f".save {' '.join(names)}")
        found, fast = timed(in_ngspice, small, names, options=f".save {' '.join(names)}")
        print(f"ngspice: original {slow:.1f} s, export {fast:.2f} s, {slow / fast:.0f} times as fast")
        print(
            f"waveforms off the original's {off_by(table, *expected):.1e}, the export's "
            f"{off_by(table, *found):.1e}"
        )
        print(f"gains on ngspice from {np.ceil(seconds / (slow - own)):.0f} points on")
    if "matrices" in sys.argv:
        bare, other = timed(reduce_model, replace(system, drive=None, elements=None), (0, 3e10))
        print(
            f"as matrices up to 30 GHz: {bare}, in {other:.0f} s; the deck takes "
            f"{seconds / other:.2f} of that"
        )
