import json

import numpy as np
import pytest
from matplotlib import pyplot

import tstmle_py as ts
from tests.helpers import diary, quick, refused


@pytest.fixture(scope="module")
def rich():
    frame = diary(240).assign(who=lambda f: f.index // 80)
    return quick(frame, unit="who", by_unit=True, delay=range(3))


@pytest.mark.parametrize("estimator", [ts.estimate_effect, ts.estimate_sequence, ts.learn_rule])
def test_every_result_has_the_same_members_and_they_agree(estimator):
    result = quick(diary(300), estimator)
    headline = [result.estimate, result.std_error, *result.conf_int(), result.p_value]
    stored, table = json.loads(json.dumps(result.to_dict(), allow_nan=False)), result.to_frame()
    assert [stored[key] for key in table.columns] == list(table.iloc[0]) == headline
    assert (stored["format_version"], stored["n_used"]) == (1, result.n_used)
    assert np.ptp(result.conf_int(0.5)) < np.ptp(result.conf_int())
    assert f"{result.estimate:.3f}" in result.summary()
    assert "<table>" in result._repr_html_()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda f: f["Y"] * 100, "raised 'Y' by {size:.0f} (95% interval {low:.0f} to {high:.0f})"),
        (lambda f: -f["Y"], "lowered 'Y' by {size:.2f} (95% interval {low:.2f} to {high:.2f})"),
        (lambda f: f["Y"] - f["A"], "does not rule out no effect"),
        (lambda f: f["Y"] > 0.5, "raised the chance that 'Y' is True by {points:.1f} percentage"),
    ],
)
def test_the_finding_is_one_plain_sentence_in_the_outcomes_units(change, words):
    result = quick(diary(300).assign(Y=change))
    size, (low, high) = abs(result.estimate), sorted(np.abs(result.conf_int()))
    assert words.format(size=size, low=low, high=high, points=100 * size) in result.finding


@pytest.mark.parametrize("name", ts.plots.__all__)
def test_plots_take_and_return_axes(name, rich):
    draw, ax = getattr(ts.plots, name), pyplot.subplots()[1]
    subject = quick(diary(), ts.confidence_sequence) if name == "running" else rich
    if name == "periods":
        subject = quick(diary().assign(A=lambda f: f.index // 10 % 2))
    if name == "shifts":
        subject = quick(
            diary().assign(A=lambda f: f["A"] + f["W"]), ts.estimate_shift, shift=[1, 2]
        )
    assert draw(subject, ax=ax) is ax
    assert ax.has_data()
    assert draw(subject) is not ax
    pyplot.close("all")


def test_plots_draw_the_results_numbers(rich):
    bars = [
        (rich.plot().collections[0], 0, rich.to_frame()[:1]),
        (ts.plots.delays(rich).collections[1], 1, rich.delays),
        (ts.plots.units(rich).collections[0], 0, rich.units),
    ]
    for lines, axis, table in bars:
        ends = np.array(lines.get_segments())[: len(table), :, axis]
        np.testing.assert_allclose(ends, table[["ci_lower", "ci_upper"]])
    with refused("no delays", "delay="):
        ts.plots.delays(quick(diary()))
    pyplot.close("all")


def test_the_package_exports_only_its_promised_names():
    functions = "confidence_sequence estimate_effect estimate_sequence estimate_shift"
    functions += " learn_rule power simulate"
    others = "InputError Periods Reading Trial compat errors learners plots read summaries"
    assert dir(ts) == sorted(f"{functions} {others}".split())
    for module in (ts, ts.compat, ts.errors, ts.learners, ts.plots, ts.summaries):
        assert all(getattr(module, name).__doc__ for name in module.__all__)
