"""The page's script in headless Chromium, against `Macromodel.response`."""

import base64
import hashlib
import html
import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from mor_tasks.base.expressions.expression import FUNCTIONS, ONE, OPERATORS, Call, Number, Symbol
from mor_tasks.export.report.page import write_report
from mor_tasks.model.system.parameters import Parameter
from support.report import MARKUP, case, dense_system, result_of

pytestmark = pytest.mark.slow

SHARED = (
    "plain", "second order", "from DC", "steady", "resistive", "one frequency", "zero", "improper",
    "ten parameters", "100 ports", "markup",
)  # fmt: skip
OWN = ("every function", "stiff")
FLAGS = (
    "--headless --no-sandbox --disable-gpu --disable-background-networking --disable-component-update "
    "--disable-sync --no-first-run --virtual-time-budget=60000 --dump-dom"
)
COLLECT = """<pre id="seen"></pre><script>const seen = {};
onmessage = ({data}) => {
  seen[data[0]] = data[1];
  document.getElementById("seen").textContent = JSON.stringify(seen);
};</script>"""


def every_function():
    x, y = Symbol("x"), Symbol("y")
    calls = [Call(name, pair) for name in OPERATORS for pair in ((x, y), (y, x), (x, x), (x, Number(0.0)))]
    calls.remove(Call("/", (x, Number(0.0))))
    calls += [Call(name, (x, y, ONE)[:count]) for name, (count, _) in FUNCTIONS.items()]
    calls += [Call("if", (x - x, x, y)), Call("min", (x, Number(np.inf)))]
    terms = [(0, call, [[np.sqrt(k + 2)]]) for k, call in enumerate(calls)]
    box = [Parameter("x", 0.1, 0.9, 0.3), Parameter("y", 1, 4, 2, "log")]
    return result_of(dense_system(terms, [[1]], [[1]], box), None)


def stiff():
    """Far down a ladder's roll-off, the Hessenberg form has no digit left."""
    unit = np.eye(12)
    order = np.random.default_rng(0).permutation(12)
    ladder = (2 * unit - np.eye(12, k=1) - np.eye(12, k=-1))[order][:, order]
    system = dense_system([(1, ONE, unit), (0, ONE, ladder)], unit[order][:, :1], unit[-1:, order])
    return result_of(system, (1e-6, 1e3))


@pytest.fixture(scope="module")
def browsed(tmp_path_factory):
    """By name, the result and what its page held. One browser opens them all, each as wide as a phone."""
    program = (
        shutil.which("chromium") or shutil.which("google-chrome") or pytest.skip("Chromium is not installed")
    )
    folder = tmp_path_factory.mktemp("pages")
    results = {name: case(name) for name in SHARED} | dict(zip(OWN, (every_function(), stiff()), strict=True))
    probe = Path(__file__).with_name("probe.js").read_text()
    allowed = f"script-src 'sha256-{base64.b64encode(hashlib.sha256(probe.encode()).digest()).decode()}'"
    frames = COLLECT
    for name, result in results.items():
        write_report(result, folder / "report.html")
        page = (folder / "report.html").read_text(encoding="utf-8").replace("script-src", allowed, 1)
        source = html.escape(f"{page}<script>{probe}</script>")
        frames += f'<iframe name="{name}" width="360" srcdoc="{source}"></iframe>'
    (folder / "all.html").write_text(f'<!DOCTYPE html><meta charset="utf-8">{frames}', encoding="utf-8")
    command = [
        program,
        *FLAGS.split(),
        f"--user-data-dir={folder / 'profile'}",
        (folder / "all.html").as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300, check=True).stdout
    seen = json.loads(html.unescape(re.search(r'<pre id="seen">(.*?)</pre>', dom, re.DOTALL)[1]))
    return {name: (result, seen.get(name)) for name, result in results.items()}


@pytest.mark.parametrize("name", SHARED + OWN)
def test_the_page_computes_the_macromodels_response(browsed, name):
    result, seen = browsed[name]
    box = result.model.parameters

    def check(values, point, entry):
        expected = result.model.response(seen["frequencies"], box.named(point))[:, entry[0], entry[1]]
        np.testing.assert_allclose(
            np.array(values) @ [1, 1j], expected, rtol=1e-8, atol=1e-12 * np.abs(expected).max()
        )

    for moment in ("opened", "moved", "reset"):
        check(seen[moment]["current"], seen[moment]["point"], seen[moment]["entry"])
    check(seen["moved"]["reference"], box.nominal, seen["moved"]["entry"])
    assert seen["opened"]["point"] == seen["reset"]["point"] == box.nominal.tolist()
    np.testing.assert_allclose(seen["moved"]["point"], box.from_unit(np.full((1, len(box)), 0.8))[0])


@pytest.mark.parametrize("name", SHARED)
def test_the_page_fits_a_phone(browsed, name):
    assert browsed[name][1]["overflow"] == 0


def test_a_slider_redraws_the_curve(browsed):
    seen = browsed["from DC"][1]
    assert seen["opened"]["path"] == seen["reset"]["path"] != seen["moved"]["path"]
    assert seen["moved"]["path"].count("L") == len(seen["frequencies"]) - 1


def test_the_slow_sweep_is_used_only_where_needed_and_announced(browsed):
    assert browsed["stiff"][1]["fallback"]
    assert not browsed["plain"][1]["fallback"] and not browsed["second order"][1]["fallback"]


def test_names_stay_text_in_the_controls(browsed):
    seen = browsed["markup"][1]
    assert seen["text"].count(MARKUP) == 3 and not seen["injected"]
