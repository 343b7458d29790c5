import numpy as np
import pandas as pd
import pytest

import tstmle_py as ts
from tests import plain
from tests.helpers import ROLES, assert_covers, diary, quick, refused, simulated


def crossing(n, seed=0):
    """Treatment helps where X > 0 and harms elsewhere."""
    frame = diary(n, seed)
    return frame.assign(Y=frame["Y"] + frame["A"] * (2 * frame["X"] - 1))


@pytest.mark.parametrize("blip", ["outcome", "parametric", "direct"])
@pytest.mark.parametrize("maximize", [True, False])
def test_the_rule_finds_where_treatment_helps(blip, maximize):
    rule = ts.learn_rule(crossing(800), **ROLES, blip=blip, maximize=maximize).rule
    new = crossing(500, seed=1)
    assert (rule.predict(new) == ((new["X"] > 0) == maximize)).mean() > 0.9
    assert rule.describe().startswith("if X > ")
    assert 0.9 < rule.agreement <= 1


def test_the_value_equals_the_plain_version_under_the_logged_decisions():
    frame = crossing(300)
    result = quick(frame, ts.learn_rule, blip="parametric")
    a, y = frame["A"].to_numpy()[1:], frame["Y"].to_numpy()[1:]
    parts = a, y, *plain.held_out(plain.context(frame, 1), a, y, 1, True, False)
    value, curve = plain.policy_mean(result.decisions.to_numpy()[1:], *parts)
    assert (result.estimate, result.std_error) == pytest.approx((value, plain.std_error(curve)))
    table = result.to_frame()
    for name, arm in (("versus_always", 1), ("versus_never", 0)):
        other, own = plain.policy_mean(arm, *parts)
        expected = [value - other, plain.std_error(curve - own)]
        assert list(table.loc[name][:2]) == pytest.approx(expected)
    assert table.loc["versus_observed", "estimate"] == pytest.approx(value - y.mean())


@pytest.mark.parametrize("blip", ["outcome", "parametric", "direct"])
def test_a_decision_never_depends_on_its_own_or_later_outcomes(blip):
    frame, other = crossing(200), crossing(240, seed=1)
    other.loc[120, "X"] = frame.loc[120, "X"]
    first, second = (
        ts.learn_rule(data, **ROLES, blip=blip).decisions
        for data in (frame, pd.concat([frame[:120], other[120:]]))
    )
    assert first.iloc[0] == 0 < first.loc[:120].sum()
    pd.testing.assert_series_equal(first.loc[:120], second.loc[:120])


@pytest.mark.parametrize("process", ["sign_change", "no_effect"])
@pytest.mark.slow
def test_the_value_is_honest(process):
    results, truths = [], []
    for seed in range(80):
        frame, roles = simulated(process, 150, seed)
        results.append(ts.learn_rule(frame, **roles, outcome_learner="glm_interactions"))
        truths.append(
            (frame["true_control"] + results[-1].decisions * frame["true_effect"])[1:].mean()
        )
    assert_covers(results, truths, least=0.875)


def test_the_rule_decides_a_row_that_has_no_treatment_yet():
    frame = crossing(400)
    rule = ts.learn_rule(frame, **ROLES).rule
    for x, decision in ((2.0, 1), (-2.0, 0)):
        tomorrow = pd.concat([frame.tail(1), pd.DataFrame({"X": [x]}, index=[400])])
        assert rule.predict(tomorrow)[400] == decision
    with refused("Column 'X' held numbers"):
        rule.predict(frame.assign(X="high"))
    assert np.isfinite(rule.gain(frame)).all()
