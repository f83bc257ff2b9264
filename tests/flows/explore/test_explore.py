import json

import pytest

from support.flows import environment, macromor

LIMITS = '[[limit]]\nname = "loss"\nof = "db"\nentry = [2, 1]\nband = [0, 1e8]\nmin = {}\n'


def test_direct(cli, finished, tmp_path):
    (tmp_path / "limits.toml").write_text(LIMITS.format(-100))
    run = cli("explore", finished, "limits.toml", "--samples", "1k", "--confirm", "line.toml", "--direct")
    summary = json.loads((tmp_path / "results" / "line-explore" / "exploration.json").read_text())
    assert run.status == 0 and "100% of 1,000 samples" in run.out and "sample: started" in run.err
    assert (summary["samples"], summary["yield"]) == (1000, 1) and "full model" in run.out
    (tmp_path / "limits.toml").write_text(LIMITS.format(summary["limits"][0]["design"]))
    arguments = ["explore", finished / "model.h5", "limits.toml", "--samples", 200, "--direct", "-o", "x"]
    assert cli(*arguments).status == cli(*arguments, "--min-yield", "1%").status == 0
    missed = cli(*arguments, "--min-yield", 0.99)
    assert missed.status == 3 and "below the 99%" in missed.out


@pytest.mark.parametrize(
    "arguments",
    [
        ["gone", "limits.toml"],
        ["results/line", "gone.toml"],
        ["results/line", "line.toml"],
        ["results/line", "limits.toml", "--samples", "0"],
        ["results/line", "limits.toml", "--confirm", "gone.toml"],
        ["results/line", "limits.toml", "--out", "results/line"],
    ],
)
def test_a_slip_is_refused_without_starting_a_server(arguments, cli, finished, tmp_path):
    (tmp_path / "limits.toml").write_text(LIMITS.format(-100))
    run = cli("explore", *arguments)
    assert run.status == 2 and run.err.startswith("error: ") and run.err.count("\n") == 1


def test_a_batch_leaves_a_limits_file_alone(cli, finished, tmp_path):
    (tmp_path / "limits.toml").write_text(LIMITS.format(-100))
    assert cli("batch", ".", "--direct").status == 0


@pytest.mark.slow
def test_the_flow_logs_to_mlflow(finished, tmp_path):
    from mlflow import MlflowClient

    env, statuses = environment(tmp_path / "home"), []
    for bound in (-100, 100):
        (tmp_path / "limits.toml").write_text(LIMITS.format(bound))
        arguments = ["explore", "results/line", "limits.toml", "--samples", "500", "--min-yield", "0.9"]
        done = macromor(*arguments, cwd=tmp_path, env=env)
        assert "Traceback" not in done.stderr, done.stderr
        statuses.append(done.returncode)
    client = MlflowClient(f"sqlite:///{tmp_path / 'home' / 'mlflow.db'}")
    missed, met = client.search_runs([x.experiment_id for x in client.search_experiments()])
    assert statuses == [0, 3] and (met.info.status, missed.info.status) == ("FINISHED", "FAILED")
    assert (met.data.metrics["yield"], missed.data.metrics["limit.loss.yield"]) == (1, 0)
    assert met.data.params["samples"] == "500" and "prefect.flow_run" in met.data.tags
    assert "report.html" in {file.path for file in client.list_artifacts(missed.info.run_id)}
