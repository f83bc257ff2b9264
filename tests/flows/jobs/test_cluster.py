"""Full solves on a real Dask scheduler with two worker processes."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from mor_flows.jobs.cluster import DaskSweeper
from mor_tasks.ingest.read import read_model
from mor_tasks.model.macromodel.storage import load_macromodel
from mor_tasks.model.system.full import FullModel
from mor_tasks.model.system.parameters import Samples
from mor_tasks.study.load import load_study
from support.flows import dask_cluster, kill_a_busy_worker, summary_of, write_ladder

pytestmark = pytest.mark.slow


def test_the_cluster_gives_the_serial_result_also_when_a_worker_is_killed(cli, finished, tmp_path):
    system = read_model(load_study(write_ladder(tmp_path, "long", sections=3000)))
    samples = Samples.sweep(np.geomspace(1e3, 1e7, 601), np.array([1.3]))
    serial = FullModel(system).transfer(samples)

    with dask_cluster(tmp_path) as cluster:
        assert cli("run", "line.toml", "--direct", "--dask", cluster.address, "--out", "far").status == 0
        near, far = (load_macromodel(out / "model.h5") for out in (finished, tmp_path / "far"))
        np.testing.assert_allclose(far.response([0, 5e9]), near.response([0, 5e9]), atol=1e-10)
        errors = [summary_of(out)["verified_error"] for out in (finished, tmp_path / "far")]
        assert errors[0] == pytest.approx(errors[1], rel=1e-6)

        sweep = DaskSweeper(cluster.client)

        def copies():
            held = cluster.client.has_what().items()
            return {worker: [key for key in keys if key.startswith("Resident")] for worker, keys in held}

        np.testing.assert_allclose(sweep(system, "auto", samples[:7]), serial[:7], atol=1e-10)
        first = copies()
        time.sleep(3)  # longer than Dask lets an idle replica live
        np.testing.assert_allclose(sweep(system, "auto", samples[7:8]), serial[7:8], atol=1e-10)
        assert copies() == first and [len(keys) for keys in first.values()] == [1, 1]
        assert not any(
            cluster.client.run(lambda dask_worker: len(dask_worker.transfer_incoming_log)).values()
        )

        with ThreadPoolExecutor(1) as pool:
            future = pool.submit(sweep, system, "auto", samples)
            kill_a_busy_worker(cluster, lambda: not future.done())
            np.testing.assert_allclose(future.result(), serial, atol=1e-10)
        assert len(cluster.client.nthreads()) == 1
