"""Mistakes of an unattended set-up: each gets one message with its remedy, and no wait."""

import resource

import pytest

from mor_tasks import InputError, export_macromodel, load_macromodel, run_study
from mor_tasks.base.host.home import home


@pytest.mark.parametrize(
    ("variable", "address", "meant"),
    [
        ("MLFLOW_TRACKING_URI", "127.0.0.1:5000", "http://127.0.0.1:5000"),
        ("MLFLOW_TRACKING_URI", "me:secret@localhost:5000/", "http://localhost:5000/"),
        ("PREFECT_API_URL", "127.0.0.1:4200/api", "http://127.0.0.1:4200/api"),
    ],
)
def test_an_address_without_its_scheme_is_refused_at_once(
    cli, finished, monkeypatch, variable, address, meant
):
    monkeypatch.setenv(variable, address)
    done = cli("run", "line.toml")
    assert done.status == 2 and done.err.count("\n") == 1 and "secret" not in done.err
    assert variable in done.err and f"Set it to {meant}" in done.err
    assert not (home() / "prefect" / "prefect.db").exists()


@pytest.mark.parametrize("points", ["1e9", "1000000000", "1"])
def test_too_many_points_are_refused(cli, finished, points):
    done = cli("export", finished, "-o", "x.s2p", "--points", points)
    assert done.status == 2 and "2 to 100,000 points" in done.err


def test_a_file_too_large_is_named(cli, finished):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, before[1]))
    try:
        done = cli("run", "line.toml", "--direct", "--set", "export.report=false")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert done.status == 1 and f"error: {finished}/" in done.err
    assert "File too large" in done.err and "ulimit -f" in done.err and ".macromor" not in done.err


def test_the_library_does_not_export_over_an_input(finished, tmp_path):
    fresh = run_study(tmp_path / "line.toml").model
    for model in (fresh, load_macromodel(finished / "model.h5")):
        for name in ("line.sp", "line.inc"):
            before = (tmp_path / name).read_text()
            with pytest.raises(InputError, match="made from this file"):
                export_macromodel(model, tmp_path / name)
            assert (tmp_path / name).read_text() == before
