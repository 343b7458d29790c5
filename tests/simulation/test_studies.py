import os
import signal
from pathlib import Path

import pandas as pd
import pytest

from tests.helpers import diary, quick, refused
from tstmle_py.simulation.studies import Cell, run_cells, workers


def estimate(seed):
    return {"estimate": quick(diary(60, seed)).estimate}


def test_a_study_resumes_after_a_stop_without_repeating_draws(tmp_path):
    calls = []

    def noted(seed):
        calls.append(seed)
        return {"seed": seed % 1000}

    whole = run_cells([Cell(noted, 25)], tmp_path)[0]
    (path,) = tmp_path.iterdir()
    path.write_bytes(b"".join(path.read_bytes().splitlines(True)[:12])[:-4])
    pd.testing.assert_frame_equal(run_cells([Cell(noted, 25)], tmp_path)[0], whole)
    assert calls[25:] == calls[10:25]
    path.write_text('{"format_version": 2}\n')
    with refused("newer version"):
        run_cells([Cell(noted, 25)], tmp_path)


@pytest.mark.outside
def test_one_worker_two_workers_and_dask_agree_and_a_lost_worker_costs_nothing(tmp_path):
    distributed = pytest.importorskip("distributed")
    fuse, doomed = tmp_path / "fuse", Cell(estimate, 30).seed(13)

    def fragile(seed, fuse=str(fuse)):
        if seed == doomed and Path(fuse).exists():
            Path(fuse).unlink()
            os.kill(os.getpid(), signal.SIGTERM)
        return {"estimate": quick(diary(60, seed)).estimate}

    fragile.__name__ = "estimate"
    with workers(2):
        two = run_cells([Cell(fragile, 30)], tmp_path / "two")[0]
    fuse.touch()
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        workers(scheduler=cluster.scheduler_address),
    ):
        dask = run_cells([Cell(fragile, 30)], tmp_path / "dask")[0]
    assert not fuse.exists()
    one = run_cells([Cell(estimate, 30)], tmp_path / "one")[0]
    assert one.equals(two)
    assert one.equals(dask)
