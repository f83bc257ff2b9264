"""Night after night: a failure never reads as the pass before it, and a change does not go unnoticed."""

import csv
import json
from xml.etree import ElementTree

import pytest

from mor_flows.jobs import stored
from mor_tasks.base.host.numbers import timestamp
from support.flows import summary_of, write_ladder

BATCH = ("batch", "studies", "--direct", "--brief")


def rows(tmp_path):
    with (tmp_path / "results" / "studies.csv").open() as file:
        return {row["name"]: row for row in csv.DictReader(file)}


def junit(tmp_path):
    return ElementTree.parse(tmp_path / "results" / "junit.xml").getroot()


@pytest.fixture
def studies(cli, tmp_path):
    for name in ("a", "b"):
        write_ladder(tmp_path / "studies", name, sections=3)
    assert cli(*BATCH).status == 0
    return tmp_path / "studies"


def test_a_batch_whose_folder_is_gone_no_longer_shows_passes(cli, studies, tmp_path):
    page = tmp_path / "results" / "overview.html"
    assert "2 of 2 passed" in page.read_text() and f"As of {timestamp()[:10]}" in page.read_text()
    studies.rename(tmp_path / "away")
    assert cli(*BATCH).status == 2
    assert "0 of 2 passed" in page.read_text() and junit(tmp_path).get("errors") == "2"
    assert "passed" not in cli("compare", "results").out
    assert "from before it" in cli("export", "results/a", "-o", "a.cir").err
    (tmp_path / "away").rename(studies)
    assert "2 skipped" in cli(*BATCH).out and "2 of 2 passed" in page.read_text()
    assert rows(tmp_path)["a"]["time"] == summary_of(tmp_path / "results" / "a")["made"]


def test_compare_shows_a_broken_netlist_and_not_the_pass_before(cli, studies, tmp_path):
    text = (studies / "a.inc").read_text()
    (studies / "a.inc").write_text(".param r=[")
    assert cli("run", "studies/a.toml", "--direct").status == 2
    shown = cli("compare", "results", "--json")
    assert [row["status"] for row in json.loads(shown.out)] == [
        "bad input",
        "passed",
    ] and "a.inc" in shown.err
    assert cli(*BATCH).status == 2 and junit(tmp_path).find("*/testcase/error").get("type") == "bad input"
    (studies / "a.inc").write_text(text)
    assert "2 skipped" in cli(*BATCH).out and "bad input" not in cli("compare", "results").out


def test_a_batch_reports_each_change_since_the_last_pass(cli, studies, tmp_path):
    (studies / "a.inc").write_text(".param r=50 c=0.1p\n")
    (studies / "b.inc").write_text(".param r=5 c=0.1p unused=1\n")
    done = cli(*BATCH)
    assert done.status == 0 and "a: changed by" in done.out and "b: changed" not in done.out
    assert [(row["changed"], float(row["change"]) > 0.1) for row in rows(tmp_path).values()] == [
        ("1", True),
        ("0", False),
    ]
    for _ in range(2):  # A second try, which skips both, does not hide it.
        assert "changed since the pass before (1)" in (tmp_path / "results" / "overview.html").read_text()
        assert "2 skipped" in cli(*BATCH).out


def test_an_upgrade_runs_every_study_again(cli, studies, monkeypatch):
    assert "2 skipped" in cli(*BATCH).out
    monkeypatch.setattr(stored, "__version__", "9.0.0")
    assert "skipped" not in cli(*BATCH).out


def test_diff_exits_with_3_past_its_limit(cli, finished, tmp_path):
    assert cli("diff", finished, finished / "model.h5").status == 0
    (tmp_path / "line.inc").write_text(".param r=50 c=0.1p\n")
    narrower = ("--band", "1G:9G", "--param", "w=1:3", "--set", "export.report=false")
    assert cli("run", "line.toml", "--direct", "--out", "new", *narrower).status == 0
    done = cli("diff", finished, "new", "--json")
    found = json.loads(done.out)
    assert (
        done.status == 3 and "CHANGED" in done.err and (found["limit"], found["band"]) == (2e-3, [1e9, 5e9])
    )
    assert (found["parameters"][0]["min"], found["parameters"][0]["max"]) == (1, 2)
    assert (tmp_path / "results" / "line-diff.png").read_bytes().startswith(b"\x89PNG")
    assert cli("diff", finished, "new", "--limit", 2 * found["change"]).status == 0
    assert cli("diff", finished, "new", "--limit", "-1").status == cli("diff", finished, "none").status == 2


@pytest.mark.parametrize(
    ("command", "key"),
    [
        (("run", "line.toml", "--direct", "--set", "export.report=false"), "verified_error"),
        (("run", "missing.toml", "--direct"), "message"),
        (("inspect", "line.toml"), "source"),
        (("batch", ".", "--direct", "--brief"), "skipped"),
        (("shrink", "buffers/clock-buffers.dspf", "-o", "small.dspf", "--direct"), "failures"),
    ],
)
def test_json_is_all_that_standard_output_holds(cli, finished, command, key):
    cli("examples", "clock-buffers", "buffers")
    found = json.loads(cli(*command, "--json").out)
    assert key in (found[0] if isinstance(found, list) else found)


def test_verify_gives_json_and_an_export_says_when_its_model_was_made(cli, finished, tmp_path):
    assert json.loads(cli("verify", finished, "line.toml", "--json").out)["verified_error"] < 1e-3
    made = json.loads((finished / "summary.json").read_text())["made"]
    cli("export", finished, "-o", tmp_path / "later.cir")
    assert made.startswith("20") and f"* Made: {made}\n" in (tmp_path / "later.cir").read_text()
