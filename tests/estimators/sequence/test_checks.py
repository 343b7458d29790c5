import numpy as np
import pytest
from sklearn.tree import DecisionTreeRegressor

import tstmle_py as ts
from tests.helpers import diary, doubts, quick
from tstmle_py.estimators.sequence.discretisation import discretise
from tstmle_py.series.block_layouts import cut_series
from tstmle_py.series.read import check_series
from tstmle_py.series.roles import Roles
from validation.studies.held import noise


def sequence(frame, **options):
    return quick(frame, ts.estimate_sequence, reference=(0, 0), **options)


def test_a_sound_sequence_has_every_check_and_passes_them():
    result = sequence(diary(800), placebo=True)
    assert {"outcome_calibration", "treatment_calibration", "leakage", "placebo"} < {
        *result.diagnostics.index
    }
    assert result.trust == "sound"
    assert result.to_dict()["placebo"][0]["estimate"] == result.placebo["estimate"].item()


@pytest.mark.parametrize("model", ["outcome", "treatment"])
def test_an_overfitted_model_is_poorly_calibrated(model):
    result = sequence(diary(800), **{f"{model}_learner": DecisionTreeRegressor()})
    assert not result.diagnostics.loc[f"{model}_calibration", "passed"]


def test_a_column_that_gives_away_only_the_second_treatment_is_named():
    frame = diary(800)
    frame.loc[::2, "X"] += 6 * frame["A"]
    leaks = [w for w in sequence(frame).warnings if isinstance(w, ts.errors.LeakageWarning)]
    assert "'X_lead1'" in str(leaks[0])


def test_the_placebo_finds_a_slow_hidden_cause():
    chance = np.random.default_rng(0)
    hidden = noise(chance, 1500, 0.95)
    a = (chance.logistic(size=1500) < hidden) * 1
    frame = diary(1500).assign(A=a, Y=hidden + chance.normal(size=1500))
    assert "PlaceboWarning" in doubts(sequence(frame, placebo=True))


def test_more_blocks_never_get_fewer_bins():
    def bins(n):
        series = check_series(diary(3 * n + 1), Roles(treatment="A", outcome="Y", covariates=["W"]))
        return len(discretise(cut_series(series, 1, (), [0.5] * 3, (), "last"), None, 1)[3].values)

    counts = [bins(n) for n in (100, 500, 3000, 10_000)]
    assert counts == sorted(counts)
    assert counts[0] == 4
