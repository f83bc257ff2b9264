"""The yield of rlc-bus by `explore`, beside Monte Carlo on the full model at the same samples."""

import sys
import tempfile

import numpy as np
from harness import timed

from mor_tasks import explore_macromodel, run_study
from mor_tasks.ingest.read import read_model

LIMITS = {
    "spread": {"width": {"sigma": 1.0}, "spacing": {"sigma": 3.0}},
    "limit": [{"name": "loss", "of": "db", "entry": [4, 1], "band": [0, 5e9], "min": -0.95}],
}
SAMPLES = 10_000


def main(checked):
    result = run_study("rlc-bus")
    model, full = result.model, read_model(result.study)
    with tempfile.TemporaryDirectory() as out:
        found, seconds = timed(explore_macromodel, model, LIMITS, samples=SAMPLES, out=out)
    print(f"{found} in {seconds:.1f} s; {found.summary['marginal']} marginal; {found.summary['seconds']}")
    settled, confirming = timed(explore_macromodel, model, LIMITS, samples=SAMPLES, confirm=full)
    print(f"Confirmed: {settled} in {confirming:.1f} s")

    table, frequencies = settled.samples[:checked], np.linspace(0, 5e9, 101)
    points = table[list(model.parameters.names)].to_dict("records")
    losses, solving = timed(lambda: [abs(full.response(frequencies, at)[:, 3, 0]).min() for at in points])
    passed = 20 * np.log10(losses) >= -0.95
    for label, verdicts in (("macromodel", found.samples.passed[:checked]), ("confirmed", table.passed)):
        print(f"First {checked} samples, {label}: {verdicts.mean():.4f}, {(verdicts != passed).sum()} differ")
    each = solving / checked
    print(f"Full model: {passed.mean():.4f}, at {each:.3f} s a sample")
    ratios = each * SAMPLES / seconds, each * SAMPLES / confirming
    print("That is {:.0f} times explore, and {:.0f} times explore with confirming".format(*ratios))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1024)
