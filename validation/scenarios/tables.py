"""What the scenarios show. Each function turns their figures into the lines of one table."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import pandas as pd

from validation.scenarios.features import WEIGHTS

Row = dict[str, Any]
TRUST = ("sound", "doubtful", "unreliable")
_LEAST_COVERAGE = {True: 94, False: 93}
_LEAST_SOUND = {True: 90, False: 70}
"""In percent, by whether the design is known."""
_LEAST_BY_FEATURE, _LEAST_BY_PAIR, _LEAST_IN_A_PAIR = 91, 86, 100
_MOST_WIDTH = 1.15


def coverage(figures: pd.DataFrame) -> float | None:
    covered = figures["covered"].dropna().astype(float)
    return round(100 * float(covered.mean()), 1) if len(covered) else None


def answered(figures: pd.DataFrame) -> pd.DataFrame:
    return figures[figures["trust"].isin(TRUST)]


def sound(figures: pd.DataFrame) -> pd.DataFrame:
    return figures[figures["trust"] == "sound"]


def summary(figures: pd.DataFrame) -> dict[str, Any]:
    """The first share counts a refusal as not sound, and the second leaves it out."""
    trusted = sound(figures)
    widths = answered(figures).get("width", pd.Series()).dropna()
    return {
        "scenarios": len(figures),
        "refused": int(sum(figures["trust"] == "refused")),
        "sound, %": round(100 * len(trusted) / len(figures), 1),
        "of answers, %": round(100 * len(trusted) / max(len(answered(figures)), 1), 1),
        "sound cover": coverage(trusted),
        "all cover": coverage(figures),
        "width": round(float(widths.median()), 2) if len(widths) else None,
    }


def by_design(figures: pd.DataFrame) -> Iterator[Row]:
    for known, own in figures.groupby("known", sort=True):
        line = summary(own)
        covers = (line["sound cover"] or 0) >= _LEAST_COVERAGE[known]
        met = covers and 100 * len(sound(own)) >= _LEAST_SOUND[known] * len(own)
        yield {"treatment": "randomised" if known else "chosen", **line, "met": met}
    line = summary(figures)
    met = (line["width"] or 0) <= _MOST_WIDTH and "crashed" not in set(figures["trust"])
    yield {"treatment": "all", **line, "met": met}


def by_feature(figures: pd.DataFrame) -> Iterator[Row]:
    for feature in WEIGHTS:
        for level, own in figures.groupby(feature):
            line = summary(own)
            covered = sound(own)["covered"].dropna()
            met = bool(100 * covered.sum() >= _LEAST_BY_FEATURE * len(covered))
            yield {"feature": feature, "level": level, **line, "met": met}


def worst_pairs(figures: pd.DataFrame, shown: int = 15) -> Iterator[Row]:
    """Every pair that misses its target, and at least the ``shown`` worst."""
    trusted = sound(figures).dropna(subset="covered").astype({"covered": float})
    cells = [
        (100 * mean, int(count), f"{first}: {one}", f"{second}: {other}")
        for first, second in combinations(WEIGHTS, 2)
        for (one, other), count, mean in trusted.groupby([first, second])["covered"]
        .agg(["size", "mean"])
        .itertuples()
        if count >= _LEAST_IN_A_PAIR
    ]
    for rank, (cover, count, first, second) in enumerate(sorted(cells)):
        if rank < shown or cover < _LEAST_BY_PAIR:
            yield {
                f"worst of {len(cells):,} pairs": first,
                "with": second,
                "sound": count,
                "sound cover": round(cover, 1),
                "met": cover >= _LEAST_BY_PAIR,
            }


def by_trust(groups: dict[str, pd.DataFrame]) -> Iterator[Row]:
    """The share of the answers at each level of trust, and their coverage, which should fall."""
    for name, figures in groups.items():
        figures = answered(figures)
        line: dict[str, Any] = {"scenarios": name, "answers": len(figures)}
        for trust in TRUST:
            own = figures[figures["trust"] == trust]
            line[f"{trust}, %"] = round(100 * len(own) / max(len(figures), 1), 1)
            line[f"{trust} cover"] = coverage(own)
        yield line


def by_warning(figures: pd.DataFrame) -> Iterator[Row]:
    """The checks and warnings of results that are not sound, as a share of each design's."""
    doubted = answered(figures).query("trust != 'sound'").explode("warnings")
    doubted = doubted.reset_index().drop_duplicates(["index", "warnings"])
    totals = figures["known"].value_counts()
    for name, own in sorted(doubted.groupby("warnings"), key=lambda group: -len(group[1])):
        line: dict[str, Any] = {"check or warning": name}
        for known, label in ((True, "randomised"), (False, "chosen")):
            part = own[own["known"] == known]
            line[f"{label}, %"] = round(100 * len(part) / totals.get(known, 1), 1)
            line[f"{label} cover"] = coverage(part)
        yield line


def refusals(figures: pd.DataFrame) -> Iterator[Row]:
    """Refusals by how they open, and crashes by how they end."""
    failed = figures[~figures["trust"].isin(TRUST)]
    if failed.empty:
        return
    opening = failed["message"].str.replace(r"\d[\d,]*", "N", regex=True).str[:70]
    last_line = failed["message"].str.strip().str.split("\n").str[-1].str[:70]
    reason = opening.where(failed["trust"] == "refused", last_line)
    for (trust, text), own in failed.groupby(["trust", reason]):
        yield {"kind": trust, "message": text, "scenarios": len(own), "a seed": own["seed"].iloc[0]}
