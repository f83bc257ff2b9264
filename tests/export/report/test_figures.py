import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import matplotlib
import numpy as np
import pytest

from mor_tasks.export.report.page import write_report
from mor_tasks.export.report.plots import figures
from mor_tasks.export.report.plots.chart import Chart
from mor_tasks.export.report.plots.curves import curves
from mor_tasks.export.report.plots.entries import telling_entries
from mor_tasks.export.report.plots.figures import draw_plots, save_figures
from support.report import CASES, case, changed, low_pass, rc_line, result_of
from support.systems import solve_directly

NO_DYNAMICS, NOTHING_VARIES = {"step": "without dynamics"}, {"expansion-points": "Neither"}
ABSENT = {
    "steady": NO_DYNAMICS,
    "steady, one parameter": NO_DYNAMICS,
    "steady, no parameter": NO_DYNAMICS | NOTHING_VARIES,
    "resistive": NO_DYNAMICS | NOTHING_VARIES,
    "one frequency": {"step": "one frequency"},
    "zero": {"phase": "nowhere", "error-entries": "zero"},
    "not finite": {"error-entries": "not finite"},
    "improper": {"step": "improper"},
    "unstable": {"step": "not stable"},
    "fixed order": {"convergence": "no bound", "expansion-points": "no finite"},
}


@pytest.mark.parametrize("name", CASES)
def test_each_plot_is_drawn_or_absent_for_its_reason(name):
    with warnings.catch_warnings(action="error"):
        absent = {plot.name: plot.caption for plot in draw_plots(case(name)) if not plot.png}
    assert absent.keys() == ABSENT.get(name, {}).keys(), absent
    assert all(reason in absent[plot] for plot, reason in ABSENT.get(name, {}).items())


def test_only_parameters_with_a_range_get_a_plot():
    def parameter_plots(name):
        return sum(plot.name.startswith("error-parameter") for plot in draw_plots(case(name)))

    assert parameter_plots("ten parameters") == 10 and parameter_plots("fixed parameter") == 0


def test_files_and_page_share_one_drawing(tmp_path, monkeypatch):
    write_report(case("plain"), tmp_path / "report.html")
    monkeypatch.delattr(Chart, "finish")
    paths = save_figures(replace(case("plain"), seconds={}), tmp_path / "plots")
    assert len(paths) == 9 and all(path.read_bytes().startswith(b"\x89PNG") for path in paths)


def test_a_plot_that_breaks_costs_only_itself(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(figures, "step_plot", lambda *_: 1 / 0)
    write_report(result_of(low_pass()), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "could not be drawn (ZeroDivisionError" in page and page.count("<img") == 6
    assert "step" in caplog.text


def test_threads_draw_the_same_and_leave_matplotlib_alone(monkeypatch):
    expected, before = draw_plots(case("steady, one parameter")), matplotlib.rcParams.copy()
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    copies = [changed(case("steady, one parameter"), verification={}) for _ in range(3)]
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(draw_plots, copies)) == [expected] * 3
    assert dict.items(matplotlib.rcParams) == dict.items(before)


def test_curves_are_the_entries_they_are_named_for():
    result = case("plain")
    found = curves(result)
    rows, columns = np.array(found.entries).T
    exact = solve_directly(result.model.system, found.fine[::50])[:, rows, columns]
    np.testing.assert_allclose(found.reduced[::50], exact, rtol=1e-8)
    exact = solve_directly(result.model.system, found.sampled)[:, rows, columns]
    np.testing.assert_allclose(found.full, exact, rtol=1e-4)


def test_the_worst_of_many_entries_is_among_the_six_shown():
    full = solve_directly(rc_line(16), [0.01, 0.1, 1])
    reduced = full.copy()
    reduced[1, 14, 3] += 1e-3
    entries = telling_entries(full, reduced)
    assert len(entries) == 6 and (14, 3) in entries


def test_a_reciprocal_entry_is_shown_once():
    full = solve_directly(rc_line(2), [0.01, 0.1, 1]) * [[1, 1], [1, 2]]
    assert telling_entries(full, full) == [(0, 0), (1, 0), (1, 1)]
