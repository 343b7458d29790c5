"""A simulated coin on short stretches of real series, against regression adjustment."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import stdtrit

import tstmle_py as ts
from tstmle_py.errors import InputError
from validation.studies.common import Draws, Row, percent, scored

CHICAGO = Path(__file__).parents[3] / "shared" / "data" / "chicago.csv"
# Each is a data set, an outcome, its columns, a first row and a length.
STRETCHES: tuple[tuple[str, str, tuple[str, ...], int, int], ...] = (
    ("chicago", "death", ("temp",), 0, 30),
    ("chicago", "death", ("temp", "o3", "rhum"), 1000, 60),
    ("chicago", "death", ("temp", "o3"), 3060, 110),
    ("chicago", "o3", ("temp", "rhum"), 500, 40),
    ("chicago", "temp", ("o3",), 2000, 90),
    ("chicago", "pm10", ("temp", "o3", "rhum"), 4000, 50),
    ("macrodata", "unemp", ("infl", "tbilrate"), 0, 100),
    ("macrodata", "infl", ("unemp", "tbilrate"), 120, 60),
    ("macrodata", "realgdp", ("realinv", "realgovt"), 150, 40),
    ("danish_data", "lrm", ("lry", "ibo", "ide"), 0, 55),
    ("interest_inflation", "Dp", ("R",), 0, 107),
    ("nile", "volume", (), 0, 100),
    ("sunspots", "SUNACTIVITY", (), 200, 80),
    ("sunspots", "SUNACTIVITY", (), 50, 30),
    ("elnino", "DEC", ("JUN", "SEP"), 0, 61),
    ("co2", "co2", (), 1000, 72),
)


@cache
def stretch(number: int) -> pd.DataFrame:
    name, outcome, columns, first, length = STRETCHES[number]
    if name == "chicago":
        if not CHICAGO.exists():
            raise InputError("This study needs ../shared/data/chicago.csv; see docs/validation.md.")
        data = pd.read_csv(CHICAGO)
    else:
        from statsmodels import datasets

        data = getattr(datasets, name).load_pandas().data
    rows = data[[outcome, *columns]].iloc[first : first + length].ffill().bfill()
    return rows.rename(columns={outcome: "Y"}).reset_index(drop=True)


def regression_width(frame: pd.DataFrame) -> float:
    """Of least squares on the treatment, the columns, and one lag of everything."""
    x = pd.concat([frame[["A"]], frame.drop(columns=["A", "Y"]), frame.shift()], axis=1)[1:]
    design, y = (x - x.mean()).to_numpy(), frame["Y"][1:].to_numpy()
    levers, df = np.linalg.pinv(design), len(y) - design.shape[1] - 1
    residual = y - y.mean() - design @ (levers @ y)
    return float(
        2 * stdtrit(df, 0.975) * np.linalg.norm(levers[0]) * np.sqrt(residual @ residual / df)
    )


def tossed(seed: int, number: int) -> Row:
    """The coin adds half of the outcome's standard deviation."""
    real, chance = stretch(number), np.random.default_rng(seed)
    while not 5 <= (coin := chance.integers(0, 2, len(real))).sum() <= len(real) - 5:
        continue
    effect = float(real["Y"].std()) / 2
    frame = real.assign(A=coin, Y=real["Y"] + effect * coin)
    result = ts.estimate_effect(frame, "A", "Y", pre_treatment=list(real)[1:], probability=0.5)
    widths = {"width": np.ptp(result.conf_int()), "regression": regression_width(frame)}
    return scored(result, effect) | widths


def short(draws: Draws) -> Iterator[Row]:
    """A simulated fair coin on real series, and the width over that of regression adjustment."""
    ratios = []
    for number, (name, outcome, columns, _, length) in enumerate(STRETCHES):
        own = draws(tossed, 500, number=number)
        ratios.append(ratio := float(own["width"].mean() / own["regression"].mean()))
        yield {
            "series": f"{name}: {outcome[:11]}",
            "rows": length,
            "columns": len(columns),
            "coverage": percent(own["covered"]),
            "width over regression": ratio,
            "met": percent(own["covered"]) >= 93 and ratio <= 1.25,
        }
    middle = float(np.median(ratios))
    yield {"series": "median", "width over regression": middle, "met": middle <= 1}
