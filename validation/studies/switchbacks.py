"""The effect per order in simulated switchbacks, beside cluster-robust regression.

A week of hourly slots has about 15 orders each, more by day than by night. An order's value follows
the hour, a shock to its slot that persists, and two columns of its own.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import ndtr, stdtrit

import tstmle_py as ts
from validation.studies.common import Draws, Row, covers, percent

_NOISE, _PRIME, _MODIFIER = 6.0, 0.3, 3.0


class Market(NamedTuple):
    follows_volume: bool = False
    """Whether the effect is greater in busy hours."""
    growth: float = 0.0
    """By how much the treatment multiplies the orders, less 1."""
    converts: bool = False
    """Whether the outcome is only that an order passes a value."""
    washout: int = 0
    """The minutes for which the last slot's treatment still acts."""
    regions: int = 1
    one_coin: bool = False
    modified: bool = False
    """Whether the effect is greater for the orders that are ``prime``."""


MARKETS = {
    "a steady effect": Market(),
    "an effect that follows volume": Market(follows_volume=True),
    "a treatment that changes volume": Market(follows_volume=True, growth=0.3),
    "conversion": Market(converts=True),
    "a washout": Market(washout=15),
    "three regions, their own coins": Market(regions=3),
    "three regions, one coin": Market(regions=3, one_coin=True),
    "a modifier by row": Market(modified=True),
}


def orders(seed: int, market: Market, slots: int = 168) -> tuple[pd.DataFrame, dict[str, float]]:
    """The log, and the true effects on its slots, per order and on the orders of a slot."""
    chance = np.random.default_rng(seed)
    shape = (market.regions, slots)
    busy = np.sin(2 * np.pi * (np.arange(slots) - 8) / 24) + np.zeros(shape)
    rate = 15 * (1 + 0.5 * busy)
    shock = lfilter([1], [1, -0.6], chance.normal(0, 0.8, shape) + chance.normal(0, 0.6, slots))
    level = 30 + 2 * busy + shock + np.arange(market.regions)[:, None]
    blip = 1 + 3 * busy * market.follows_volume
    coin = chance.integers(0, 2, (1 if market.one_coin else market.regions, slots))
    a = coin + np.zeros(shape, dtype=int)

    counts = chance.poisson(rate * (1 + market.growth * a))
    region, slot = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), slots)
    minute = 60 * chance.random(len(slot))
    acting = np.where(minute < market.washout, a[region, slot - 1], a[region, slot])
    basket, prime = chance.normal(size=len(slot)), chance.random(len(slot)) < _PRIME
    y = level[region, slot] + 4 * basket + chance.normal(0, _NOISE, len(slot))
    y += acting * (blip[region, slot] + _MODIFIER * prime * market.modified)
    start = pd.Timestamp("2025-06-02") + pd.to_timedelta(60 * slot + minute, "min").floor("s")
    columns = {"time": start, "region": region, "A": a[region, slot], "basket": basket}
    frame = pd.DataFrame(
        columns | {"prime": prime * 1, "y": (y > 36) * 1 if market.converts else y}
    )

    means = np.array([level, level + blip + _MODIFIER * _PRIME * market.modified])
    if market.converts:
        means = ndtr((means - 36) / np.hypot(4, _NOISE))
    truths = {"effect": float(np.average(means[1] - means[0], weights=rate))}
    per_draw = rate.mean() * (market.regions if market.one_coin else 1)
    return frame.sort_values("time"), truths | {"volume": market.growth * per_draw}


def analyse(frame: pd.DataFrame, market: Market, **options: Any) -> Any:
    periods = ts.Periods(length="1h", washout=f"{market.washout}min", weight="row")
    given: dict[str, Any] = {
        "time": "time",
        "unit": "region" if market.regions > 1 else None,
        "pre_treatment": ["basket", "prime"],
        "modifiers": ["prime"] * market.modified,
    }
    return ts.estimate_effect(frame, "A", "y", periods=periods, probability=0.5, **given | options)


def clustered_regression(frame: pd.DataFrame, market: Market) -> tuple[float, float]:
    """The coefficient of A, or of its product with the modifier, and its 95% half-width. It has the
    same columns, the region, the hour and the last slot's mean, and clusters by draw."""
    rows = frame[frame["time"].dt.minute >= market.washout]
    slot = (rows["time"] - pd.Timestamp("2025-06-02")) // pd.Timedelta("1h")
    means = rows["y"].groupby([rows["region"], slot]).mean()
    last = means.reindex(pd.MultiIndex.from_arrays([rows["region"], slot - 1])).fillna(means.mean())
    columns = [rows["A"] * rows["prime"]] * market.modified + [rows["A"], rows["basket"]]
    columns += [rows["prime"], last, np.eye(24)[slot % 24]]
    X = np.column_stack([*columns, np.eye(market.regions)[rows["region"], 1:]])
    inverse = np.linalg.pinv(X.T @ X)
    beta = inverse @ (X.T @ rows["y"].to_numpy())
    draws = pd.factorize(slot if market.one_coin else slot * market.regions + rows["region"])[0]
    scores = np.bincount(draws, X @ inverse[0] * (rows["y"] - X @ beta))
    count = len(scores)
    return beta[0], stdtrit(count - 1, 0.975) * np.sqrt(scores @ scores * count / (count - 1))


def one_log(seed: int, name: str) -> dict[str, float]:
    market = MARKETS[name]
    frame, truths = orders(seed, market)
    result = analyse(frame, market)
    table = result.to_frame()
    row = result.modifiers.loc["prime"] if market.modified else table.loc["effect"]
    truth = _MODIFIER if market.modified else truths["effect"]
    rival, half_width = clustered_regression(frame, market)
    volume = table.loc["volume"] if "volume" in table.index else None
    return {
        "covered": row["ci_lower"] <= truth <= row["ci_upper"],
        "half_width": (row["ci_upper"] - row["ci_lower"]) / 2,
        "rival_error": abs(rival - truth),
        "rival_half_width": half_width,
        "volume_given": volume is not None,
        "volume_covered": volume is not None
        and volume["ci_lower"] <= truths["volume"] <= volume["ci_upper"],
        "sound": result.trust == "sound",
    }


def switchbacks(draws: Draws) -> Iterator[Row]:
    """The effect per order. The regression's width is scaled until it covers as often as ours."""
    for name in MARKETS:
        figures = draws(one_log, 500, name=name)
        coverage = percent(figures["covered"])
        misses = figures["rival_error"] / figures["rival_half_width"]
        scaled = misses.quantile(coverage / 100) * figures["rival_half_width"].mean()
        width = round(float(figures["half_width"].mean() / scaled), 2)
        yield {
            "market": name,
            "coverage": coverage,
            "regression's": percent(misses <= 1),
            "width over regression's": width,
            "coverage of volume": percent(figures.query("volume_given")["volume_covered"]),
            "sound, %": percent(figures["sound"]),
            "met": covers(coverage, 93, 97) and width <= (1.25 if MARKETS[name].modified else 1.15),
        }
