"""With no time named, rows that show their dates are never analysed backwards."""

import numpy as np
import pandas as pd
import pytest

import tstmle_py as ts
from tests.helpers import assert_same, quick
from tests.reading.helpers import said, warned

DAYS = pd.date_range("2024-01-01", periods=12)
SECONDS = (DAYS - pd.Timestamp(0)).days * 86_400
ROWS = pd.DataFrame({"y": np.arange(12.0)})


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("when", DAYS),
        ("when", DAYS.to_period()),
        ("when", DAYS.strftime("%d/%m/%Y")),
        ("when", DAYS.strftime("%b %d")),
        ("when", DAYS.strftime("%Y%m%d").astype(int)),
        ("when", [*DAYS.strftime("%Y-%m-%d")[:11], "today"]),
        ("ts", SECONDS),
        ("startTimeMs", SECONDS * 1000),
        ("date", 45_292 + np.arange(12)),
    ],
)
def test_a_column_or_an_index_of_dates_turns_the_rows(name, times):
    backwards = ROWS.assign(**{name: times})[::-1]
    for data in (backwards, backwards.set_index(name)):
        table = ts.read(data)
        assert table["y"].tolist() == list(range(12))
        assert "newest first" in said(table)
    assert "newest first" not in said(ts.read(backwards[::-1]))


def test_each_unit_is_turned_by_its_own_dates():
    dated = ROWS.assign(day=DAYS)
    both = pd.concat([dated.assign(who="p"), dated[::-1].assign(who="q")])
    assert ts.read(both, unit="who")["y"].tolist() == [*range(12), *range(12)]


def test_dates_that_disagree_are_warned_of():
    table = ROWS.assign(first=DAYS, second=DAYS[::-1])
    assert "both newest first and oldest first" in warned(table)
    assert ts.read(table, "second")["y"].tolist() == list(range(12))[::-1]


def test_an_order_that_is_only_suspected_is_warned_of():
    assert "'year' counts down" in warned(ROWS.assign(year=2024 - np.arange(12)))
    shuffled = ROWS.assign(day=DAYS).sample(frac=1, random_state=0)
    assert "--time day" in warned(shuffled)


@pytest.mark.parametrize("estimator", [ts.estimate_sequence, ts.learn_rule])
def test_every_estimator_turns_the_rows(estimator, frame):
    backwards = frame.assign(day=pd.date_range("2024-01-01", periods=120))[::-1]
    assert_same(quick(backwards, estimator), quick(frame, estimator))
