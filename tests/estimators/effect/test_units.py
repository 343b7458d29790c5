import os
import signal

import pandas as pd
import pytest
from sklearn.base import BaseEstimator, RegressorMixin

from tests.helpers import diary, quick, refused


def people(count, rows=30):
    return diary(count * rows).assign(who=lambda f: f.index // rows)


@pytest.mark.outside
def test_200_units_on_a_cluster_give_the_serial_numbers_though_a_worker_is_killed(tmp_path):
    distributed = pytest.importorskip("distributed")
    frame, fuse, parent = people(200), tmp_path / "fuse", os.getpid()

    class Fragile(RegressorMixin, BaseEstimator):
        """The mean, which kills the first worker to fit it for a 100th time."""

        def fit(self, x, y):
            os.fits = getattr(os, "fits", 0) + (os.getpid() != parent)
            if os.fits >= 100 and fuse.exists():
                fuse.unlink(missing_ok=True)
                os.kill(os.getpid(), signal.SIGKILL)
            self.mean_ = y.mean()
            return self

        def predict(self, x):
            return [self.mean_] * len(x)

    options = {"unit": "who", "by_unit": True, "probability": "p", "outcome_learner": Fragile()}
    serial = quick(frame, **options).units
    fuse.touch()
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **local) as cluster:
        found = quick(frame, **options, scheduler=cluster.scheduler_address).units
    assert not fuse.exists()
    assert serial["estimate"].notna().sum() == 200
    pd.testing.assert_frame_equal(found, serial, check_exact=True)


def test_a_unit_that_fails_is_reported_and_the_others_are_kept(monkeypatch):
    from tstmle_py.estimators.effect import estimate

    def fit_effect(design, *others, real=estimate.fit_effect):
        if design.series.alone and design.series.units[0] == 1:
            raise MemoryError("no room")
        return real(design, *others)

    monkeypatch.setattr(estimate, "fit_effect", fit_effect)
    units = quick(people(3, 60), unit="who", by_unit=True).units
    assert list(units["estimate"].notna()) == [True, False, True]
    assert units["note"].iloc[1] == "MemoryError: no room"


def test_a_scheduler_needs_units_and_an_address():
    with refused("--by-unit"):
        quick(people(2), unit="who", scheduler="somewhere")
    with refused("must be an address"):
        quick(people(2), unit="who", by_unit=True, scheduler=3)
