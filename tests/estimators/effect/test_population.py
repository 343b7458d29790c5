import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import tstmle_py as ts
from tests.helpers import assert_covers, assert_same, refused
from validation.studies.beyond import people


def fit(frame, **options):
    roles = {"unit": "unit", "pre_treatment": "X", "probability": 0.5, "lags": 0}
    options = roles | {"outcome_learner": "glm", "population": True} | options
    return ts.estimate_effect(frame, "A", "Y", **options)


def test_equal_units_give_t_on_their_sums():
    result = fit(frame := people(0, 8, "coin"), cross_fit="none")
    x = np.c_[np.ones(len(frame)), frame["A"], frame["X"]]
    slopes = np.linalg.lstsq(x, frame["Y"])[0]
    terms = (4 * frame["A"] - 2) * (frame["Y"] - x @ slopes) + slopes[1]
    means = terms.groupby(frame["unit"]).mean()
    np.testing.assert_allclose(result.conf_int(), stats.ttest_1samp(means, 0).confidence_interval())
    assert "population" in result.finding
    assert "population" not in fit(frame, population=False).finding


@pytest.mark.parametrize("kind", ["coin", "unequal"])
@pytest.mark.slow
def test_the_interval_covers_the_populations_effect_with_eight_people(kind):
    assert_covers([fit(people(seed, 8, kind)) for seed in range(120)], 0.4)


@given(st.permutations(range(6)))
def test_the_order_of_the_people_does_not_matter(order):
    frame = people(1, 6, "unequal")
    other = frame.set_index("unit").loc[order].reset_index()
    assert_same(fit(frame, cross_fit="none"), fit(other, cross_fit="none"))


def test_each_unit_is_shrunk_toward_the_others():
    units = fit(people(2, 20, "coin")).units
    assert 0.2 < units["shrunk"].std() / units["estimate"].std() < 0.95
    assert units["shrunk"].corr(units["estimate"]) > 0.9


def test_periods_give_t_on_the_peoples_contrasts():
    chance, frame = np.random.default_rng(3), people(3, 7, "coin")
    frame["A"] = np.repeat((chance.integers(0, 2, (28, 1)) ^ [0, 1]).ravel(), 5)
    design = {"periods": ts.Periods(length=5, cycle=2), "probability": None, "pre_treatment": ()}
    contrasts = frame.groupby(["unit", "A"])["Y"].mean().unstack().diff(axis=1)[1]
    expected = stats.ttest_1samp(contrasts, 0).confidence_interval()
    np.testing.assert_allclose(fit(frame, **design).conf_int(), expected)


def test_too_few_units_are_told_how_many_are_needed():
    with refused("at least 5 units", "has 3", "Add 2 more"):
        fit(people(0, 3, "coin"))
    with refused("population needs", "--unit"):
        fit(people(0, 6, "coin"), unit=None)
