import numpy as np
import pytest

from tests import plain
from tests.helpers import diary, quick, refused


def lingering(n, seed):
    """The effect is 1 + X / 2 at once, 0.5 a row later, and 0 after that."""
    frame = diary(n, seed)
    frame["Y"] += frame["A"] * frame["X"] / 2 + frame["A"].shift(fill_value=0) / 2
    return frame


def test_a_delay_is_a_shifted_outcome_whose_variance_adds_autocovariances():
    frame = lingering(300, 0)
    result = quick(frame, delay=2, cross_fit="none")
    a, y = frame["A"].to_numpy()[1:-2], frame["Y"].to_numpy()[3:]
    q, g = plain.held_out(plain.context(frame, 1)[:-2], a, y, 1, False, False)
    (m0, d0), (m1, d1) = (plain.policy_mean(arm, a, y, q, g) for arm in (0, 1))
    d, rows = d1 - d0, range(len(y))
    variance = sum(d[s] * d[t] for s in rows for t in rows if abs(s - t) <= 2) / len(y) ** 2
    assert (result.estimate, result.std_error) == pytest.approx((m1 - m0, variance**0.5))
    assert result.row_counts["outcome outside the series"] == 2


@pytest.mark.slow
def test_delays_their_band_and_modifiers_cover():
    inside, scores = [], []
    for seed in range(100):
        frame = lingering(400, seed)
        result = quick(frame, delay=range(3), modifiers=["X"], probability="p")
        delays, slopes = result.delays, result.modifiers
        truth = np.array([1 + frame["X"][1:].mean() / 2, 0.5, 0])
        inside.append(((delays["band_lower"] < truth) & (truth < delays["band_upper"])).all())
        scores.append(
            [
                *(delays["estimate"] - truth) / delays["std_error"],
                *(slopes["estimate"] - [1, 0.5]) / slopes["std_error"],
            ]
        )
    assert (delays["band_upper"] > delays["ci_upper"]).all()
    assert np.mean(inside) >= 0.89
    assert np.abs(np.mean(scores, axis=0)).max() < 0.35
    assert np.std(scores, axis=0) == pytest.approx(1, abs=0.22)


def test_a_category_modifier_gives_each_groups_own_effect():
    frame = diary(400).assign(part=lambda f: np.where(f.index % 3, "week", "end"))
    options = {"pre_treatment": ["part"], "outcome_learner": "mean", "cross_fit": "none"}
    table = quick(frame, modifiers=["part"], probability=0.5, lags=0, **options).modifiers
    means = frame.groupby(["part", "A"])["Y"].mean().unstack()
    gains = means[1] - means[0]
    assert list(table.index) == ["intercept", "part=week"]
    assert list(table["estimate"]) == pytest.approx(
        [gains["end"], gains["week"] - gains["end"]], abs=0.3 * table["std_error"].min()
    )


def test_a_modifier_must_come_before_the_treatment(frame):
    assert list(quick(frame, modifiers=["W"]).modifiers.index) == ["intercept", "W_lag1"]
    with refused("Modifier 'p' is not in the context"):
        quick(frame, modifiers=["p"])


def test_the_placebo_outcome_is_kept_out_of_the_context():
    frame = diary(1500)
    sound = quick(frame, placebo=True).placebo.iloc[0]
    assert sound["p_value"] > 0.05
    assert sound["std_error"] > 0.03
    frame["Y"] += frame["A"].shift(-2, fill_value=0)
    assert quick(frame, placebo=True).placebo["estimate"].iloc[0] == pytest.approx(1, abs=0.25)


def test_the_sensitivity_bound_matches_a_real_hidden_confounder():
    frame = diary(20_000)
    hidden = quick(frame, pre_treatment=())
    full = quick(frame)
    of_outcome = 1 - full._noise_by_arm.mean() / hidden._noise_by_arm.mean()
    of_treatment = 1 - 4 / np.mean(1 / frame["p"] + 1 / (1 - frame["p"]))
    bias = hidden.estimate - full.estimate
    bounds = [hidden.sensitivity(strength)["bias"] for strength in (of_treatment, of_outcome)]
    assert bounds[0] < bias < bounds[1]
    needed = hidden.sensitivity()
    assert hidden.sensitivity(needed["to_remove_effect"])["bias"] == pytest.approx(hidden.estimate)
    assert 0 < needed["to_remove_significance"] < needed["to_remove_effect"]
