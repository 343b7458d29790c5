import numpy as np
import pandas as pd
import pytest

import tstmle_py as ts
from tests.helpers import ROLES, diary, quick, refused


def test_it_equals_the_formula():
    frame = diary(200)
    found = quick(frame, ts.confidence_sequence, probability="p", variance=5.0, planned_rows=100)
    rows = quick(frame, probability="p", cross_fit="forward").rows.join(frame)[1:]
    fitted = rows["outcome_treated"].where(rows["A"] == 1, rows["outcome_control"])
    correction = (rows["A"] / rows["p"] - (1 - rows["A"]) / (1 - rows["p"])) * (rows["Y"] - fitted)
    terms, r = rows["outcome_treated"] - rows["outcome_control"] + correction, 8.212 / (100 * 5)
    for t in (20, 77, 199):
        mean, v = terms[:t].mean(), (correction[:t] ** 2).sum()
        half = np.sqrt(2 * (v * r + 1) / (t**2 * r) * np.log(np.sqrt(v * r + 1) / 0.05))
        assert list(found.loc[t]) == pytest.approx([mean, mean - half, mean + half], abs=1e-5)
    assert found.loc[:19, "lower"].isna().all()


@pytest.mark.parametrize("options", [{}, {"maximize": True}, {"intervention": 0.5}])
def test_later_rows_never_change_an_earlier_look(options):
    frame = diary(260)
    frame.loc[[60, 200], "Y"] = np.nan
    frame.loc[230, "Y"] = 500
    early, late = (ts.confidence_sequence(frame[:n], **ROLES, **options) for n in (150, 260))
    pd.testing.assert_frame_equal(early, late[:150], atol=1e-9)


def test_the_bounds_follow_the_outcomes_unit(frame):
    first, second = (
        quick(frame.assign(Y=frame["Y"] * factor), ts.confidence_sequence) for factor in (1, 1000)
    )
    np.testing.assert_allclose(second[20:], 1000 * first[20:], rtol=1e-5)


@pytest.mark.slow
def test_it_seldom_misses_at_any_look_and_is_not_much_wider_than_one_look():
    missed, widths = [], []
    for seed in range(80):
        frame, options = diary(501, seed), {"probability": "p"}
        found = ts.confidence_sequence(frame, **ROLES, **options, outcome_learner="incremental")
        missed.append(((found["lower"] > 1) | (found["upper"] < 1))[30:].any())
        widths.append(np.ptp(found.iloc[-1]) / np.ptp(quick(frame, **options).conf_int()))
    assert np.mean(missed) <= 0.075
    assert 1.3 < np.mean(widths) < 1.8


def test_only_forward_fitting_is_accepted(frame):
    with refused("cross_fit must be one of 'forward'"):
        quick(frame, ts.confidence_sequence, cross_fit="blocked")
