"""Random tables, written in random spellings, are read back. Each seed is one table."""

import bz2
import csv
import gzip
import io
import lzma
from random import Random

import numpy as np
import pandas as pd
import pytest

import tstmle_py as ts
from validation import fuzz

DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%b %d, %Y", "%A %d %B %Y", "%Y%m%d"]
TIMES = ["", " %H:%M", "T%H:%M:%SZ", " %I:%M:%S %p", " %H:%M:%S+02:00", " %I:%M %p EST"]
DURATIONS = ["{}:{:02}", "{:02}:{:02}:00", "{}h {}m", "{} hr {} min", "PT{}H{}M", "{}H {}M 0S"]
FLAGS = [("0", "1"), ("no", "yes"), ("FALSE", "TRUE"), ("N", "Y"), ("0", "x")]
TAGS = ["walk", "good meal", "café"]


def random_table(chance):
    """The true values, and the rows of text that spell them."""
    size, draw = chance.randint(35, 60), np.random.default_rng(chance.getrandbits(32))
    days = pd.date_range("2019-01-01", periods=2000)[chance.randrange(1900) :][:size]
    time = chance.choice(TIMES)
    table = pd.DataFrame(
        {
            "day": days + pd.Timedelta(minutes=chance.randrange(1440) if time else 0),
            "number": (draw.normal(size=size) * 10 ** chance.randint(0, 6)).round(2),
            "slept": draw.integers(200, 660, size),
            "bed": np.r_[1430, draw.integers(1290, 1600, size - 1)],
            "pulse": draw.integers(40, 90, size),
            "flag": np.r_[0, 1, draw.integers(2, size=size - 2)],
            **{tag: np.r_[1, draw.integers(2, size=size - 1)] for tag in TAGS},
        }
    )
    group, mark = chance.choice([("", "."), ("", ","), (",", "."), (".", ","), ("\u202f", ",")])
    marks = str.maketrans({",": group, ".": mark})
    duration, flags = chance.choice(DURATIONS), chance.choice(FLAGS)
    clock, unit = (
        chance.choice(["%H:%M", "%I:%M %p", "%H:%M:%S"]),
        chance.choice(["", " bpm", "bpm"]),
    )
    between = chance.choice([" | ", "|", "; ", ", "])
    spell = {
        "number": lambda value: f"{value:,.2f}".translate(marks),
        "slept": lambda value: duration.format(*divmod(value, 60)),
        "bed": lambda value: (pd.Timestamp(0) + pd.Timedelta(minutes=value)).strftime(clock),
        "pulse": lambda value: f"{value}{unit}",
        "flag": flags.__getitem__,
    }
    cells = table.assign(**{name: table[name].map(write) for name, write in spell.items()})
    cells["day"] = table["day"].dt.strftime(chance.choice(DATES) + time)
    cells["did"] = [between.join(np.compress(row, TAGS)) for row in table[TAGS].to_numpy()]
    cells["note"] = chance.choices(["", 'a "b", c', "one\ntwo", "x;y\tz"], k=size)
    for name in spell:
        gone = (draw.random(size) < 0.1) & (table.index > 1)
        table[name] = table[name].mask(gone)
        cells[name] = cells[name].mask(gone, chance.choice(["", "NA", "--", "n/a", "null"]))
    cells = cells[chance.sample(["day", "did", "note", *spell], 8)]
    rows = cells.to_numpy().tolist()
    rows = chance.choice([rows, rows[::-1], chance.sample(rows, size)])
    return table, [list(cells), *rows]


def as_text(chance, rows):
    text = io.StringIO()
    layout = {"delimiter": chance.choice(",;\t|"), "quoting": chance.choice([0, 0, 1])}
    writer = csv.writer(text, lineterminator=chance.choice(["\n", "\r\n"]), **layout)
    writer.writerows(chance.choice([[], [], [["My diary"], []]]) + rows + chance.choice([[], [[]]]))
    encoding = chance.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
    pack = chance.choice([bytes, bytes, gzip.compress, bz2.compress, lzma.compress])
    return pack(text.getvalue().encode(encoding))


@pytest.mark.parametrize("seed", range(120))
def test_a_table_is_read_back_from_any_spelling(seed, tmp_path):
    table, rows = random_table(chance := Random(seed))
    frame, path = pd.DataFrame(rows[1:], columns=rows[0]), tmp_path / "diary"
    if seed % 10 == 0:
        frame.to_excel(path := path.with_suffix(".xlsx"), index=False)
    elif seed % 10 == 1:
        frame.to_parquet(path)
    else:
        path.write_bytes(as_text(chance, rows))
    read = ts.read(path, "day", ts.Reading(tags=["did"]))
    assert read.attrs["unread"] == {}
    pd.testing.assert_frame_equal(read[list(table)], table, check_dtype=False, rtol=1e-12)


@pytest.mark.parametrize("seed", range(25))
def test_periods_questions_and_joins_agree_with_pandas(seed):
    chance, draw = Random(seed), np.random.default_rng(seed)
    every, rule = chance.choice([("1D", "1D"), ("6h", "6h"), ("1W", "W-MON")])
    how = chance.choice(["mean", "min", "max", "median", "first", "last"])

    def log(size):
        seconds = draw.choice(30 * 86_400, size, replace=False)
        times = pd.Timestamp("2024-02-20") + pd.to_timedelta(seconds, unit="s")
        return pd.DataFrame({"t": times, "who": draw.choice(["p", "q"], size)})

    def by_period(table):
        periods = table.set_index("t").sort_index().groupby("who")
        return periods.resample(rule, closed="left", label="left")

    first = log(80).assign(y=draw.normal(size=80), a=draw.integers(2, size=80))
    other = log(200).assign(q=draw.choice(["u", "v"], 200), answer=draw.normal(size=200))
    wide = other.pivot(index=["t", "who"], columns="q", values="answer").reset_index()
    expected = by_period(first).agg({"y": how, "a": "max"})
    expected = expected.join(by_period(wide).agg({"u": "mean", "v": how}))
    reading = ts.Reading(every=every, combine={"y": how, "v": how}, spread=("q", "answer"))
    read = ts.read([first, other], "t", reading, unit="who").astype({"who": str})
    read = read.set_index(["who", "t"]).sort_index()
    assert read.index.tolist() == expected.index.tolist()
    np.testing.assert_allclose(read[list(expected)], expected)


@pytest.mark.parametrize("target", fuzz.TARGETS)
def test_only_input_errors_come_out_of_a_parser(target):
    assert [report for seed in range(100) if (report := fuzz.attempt(target, seed))] == []
