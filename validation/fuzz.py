"""Feed the reading's parsers random and mutated input. Nothing but `InputError` may come out.

python -m validation.fuzz text|numbers|dates|durations|reshaping [SECONDS] [SEED]
"""

import io
import sys
import time
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from random import Random
from typing import Any

import pandas as pd

import tstmle_py as ts
from tstmle_py.reading.formats.choosing import Request
from tstmle_py.reading.formats.delimited import parse_delimited

NUMBERS = [
    *("0", "1", "-3", "1.5", "1,5", "1,234", "1.234", "1 234,56", "12'345.6", "1,23,456", ".5"),
    *("1e5", "1e999", "inf", "57%", "62 bpm", "70kg", "154 lb", "$5", "\u22124", "999", "9" * 400),
    *("yes", "no", "x", "none", "#DIV/0!", "2 cups", "5 m", "\u0663", "\u00b2", "20240131"),
]
DURATIONS = [
    *("7:03", "23:50", "0:10", "07:03:00", "25:10", "7h 3m", "7 hours and 3 minutes", "7h03", "0"),
    *("PT7H3M", "P1DT2H", "1 day, 2:03:00", "-1 days +23:00:00", "11:52 PM", "12:05 a.m.", "noon"),
    *(
        "45 min",
        "30 s",
        "5:12.5",
        "1d 2H 3M 0S",
        "-0:30",
        "7:03 h",
        "22:00 Uhr",
        "59:59",
        "1,200 min",
        "5:12 /km",
        "25380s (~7.05 hours)",
        "23:50 CET",
        "12:10",
        "1:05",
        "-- min",
        "2024-01-31 23:50",
        "1:02:03",
    ),
]
DATES = [
    *("2024-01-31", "2024-02-29", "31/01/2024", "01/02/24", "24-09-27", "1 Feb 2024", "20240131"),
    *(
        "Dec 10, 07:30",
        "Jan 3",
        "Feb 29",
        "10/12",
        "08:00 02/01/2024",
        "2024-01",
        "2024-W05",
        "2024Q1",
    ),
    *("2024/01/01 9:05:00 PM EST", "2024-03-31T02:30:00.244+01:00", "2024-01-01 07:00:00Z", "now"),
    *(
        "2024-06-01 00:00:00+01",
        "Mon Jan 01 2024 08:00:00 GMT+0100 (CET)",
        "0001-01-01",
        "1700000000",
    ),
    *("9999-12-31 24:00", "2024\u5e741\u670831\u65e5", "20240131T083000", "01-Jan-24", "1"),
    *("Jan-24", "12/23", "2024:01:31 08:00:00", "31/01/2024 08", "1 Mar '23", "45292"),
]
_ABSENT = ["", "", " ", "NA", "--"]
_PIECES = [
    *"0123456789::..,,--++//  %eEhmsTZapPM\"'|;\t\n()[]=",
    "\u00a0",
    "\ufeff",
    "\u00df",
    "000",
]
_OCTETS = [
    b'"',
    b'""',
    b",",
    b";",
    b"\t",
    b"|",
    b"\n",
    b"\r",
    b" ",
    b"\0",
    b"\xff",
    b"\xef\xbb\xbf",
]


def _mutated(chance: Random, content: Any, pieces: list[Any]) -> Any:
    for _ in range(chance.choice([0, 0, 1, 1, 2, 5])):
        at = chance.randrange(len(content) + 1)
        piece = chance.choice([chance.choice(pieces), content[at : at + 9], content[:0]])
        content = content[:at] + piece + content[at + chance.choice([0, 0, 1, 3]) :]
    return content


def _cells(chance: Random, seeds: list[str], count: int) -> list[str]:
    """Mostly of one or two spellings with other digits, so that whole columns get through."""
    forms, wild = chance.choices(seeds, k=chance.choice([1, 1, 2, 4])), chance.choice([0, 0.1, 1])

    def cell() -> str:
        text = chance.choice(_ABSENT if chance.random() < 0.08 else forms)
        text = "".join(
            chance.choice("0012") if c.isdigit() and chance.random() < 0.12 else c for c in text
        )
        return str(_mutated(chance, text, _PIECES)) if chance.random() < wild else text

    return [cell() for _ in range(count)]


def _some(chance: Random, **choices: list[Any]) -> dict[str, Any]:
    return {name: chance.choice(given) for name, given in choices.items() if chance.random() < 0.3}


def text(chance: Random) -> Callable[[], Any]:
    rows, names = chance.randrange(8), chance.sample(["a", "y", "t", "\u00e9", "", "a", "1"], 3)
    frame = pd.DataFrame(
        {at: _cells(chance, NUMBERS + DATES, rows) for at in range(chance.randint(1, 3))}
    )
    written = frame.to_csv(
        sep=chance.choice(",,;\t|"),
        header=names[: frame.shape[1]],
        index=chance.random() < 0.2,
        quoting=chance.choice([0, 0, 1]),
    )
    encoding = chance.choice(
        ["utf-8"] * 5 + ["utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp932"]
    )
    raw = _mutated(chance, written.encode(encoding, "replace"), _OCTETS)
    reading = ts.Reading(**_some(chance, decimal=[".", ","], encoding=["utf-8", "cp1251", "hex"]))
    wanted, unit = chance.choice([(), ("a", "y")]), chance.choice([None, "a"])
    return partial(_read_text, raw, Request(wanted, reading, chance.random() < 0.3, unit))


def _read_text(raw: bytes, request: Request) -> None:
    table = parse_delimited(raw, request)
    if table.lines is None or len(table.lines) != len(table.frame):
        raise AssertionError("a row has lost its line")
    ts.read(table)


def _values(seeds: list[str], chance: Random) -> Callable[[], Any]:
    name = chance.choice(["v", "bedtime", "duration", "pace"])
    kinds = ["duration", "time", "minutes:seconds", "time from 04:00", "12-hour time", "category"]
    options = _some(
        chance,
        decimal=[".", ","],
        missing=[[999], ["x", "0:10"]],
        blank=[{name: 0}, {name: "x"}],
        read_as=[{name: kind} for kind in kinds],
    )
    cells = {name: _cells(chance, seeds, chance.randint(1, 14))}
    return partial(_read, [cells], None, None, options)


def dates(chance: Random) -> Callable[[], Any]:
    cells = {"t": _cells(chance, DATES, chance.randint(1, 14))}
    options = _some(chance, day_first=[True, False], year_first=[True], every=["1W", "400D"])
    return partial(_read, [cells], chance.choice(["t", "t", None]), None, options)


def reshaping(chance: Random) -> Callable[[], Any]:
    def table() -> dict[str, list[str]]:
        rows = chance.randint(1, 12)
        month = chance.choice(["2024-01-0"] * 4 + ["Jan ", "Feb 2", "2024-02-2"])
        days = [f"{month}{chance.randint(1, 4)}{chance.choice(hours)}" for _ in range(rows)]
        seeds = {"v": NUMBERS, "w": DURATIONS, "q": ["a", "b", "v", "a | b"], "u": ["p", "q"]}
        columns = {
            name: _cells(chance, seeds[name], rows) for name in seeds if chance.random() < 0.9
        }
        return {"t": [day if chance.random() < 0.98 else "" for day in days]} | columns

    hours = chance.choice([[""], [" 08:00", " 23:30"], ["T01:00Z", "T03:00+02:00"]])
    hows = ["mean", "sum", "min", "first", "any", "all", "count"]
    options = _some(
        chance,
        tags=[["q"], ["v"]],
        spread=[("q", "v"), ("q", "w"), ("u", "t")],
        recode=[{"q": {"a": 1, "b": None}}, {"v": {"yes": "a", 1: 2}}],
        missing=[[999, "a"], {"v": [0]}],
        blank=[{"v": 0}, {"w": "0:00"}, {"a": "no"}, {"q": 0}],
    )
    if chance.random() < 0.6:
        options |= {"every": chance.choice(["1D", "1h", "2D", "1W", 2])}
        options |= _some(chance, combine=[{name: how} for name in "vwq" for how in hows])
    tables = [table() for _ in range(chance.choice([1, 2, 3]))]
    return partial(
        _read, tables, chance.choice(["t", "t", None]), chance.choice(["u", None]), options
    )


def _read(
    tables: list[dict[str, list[str]]], when: Any, unit: Any, options: dict[str, Any]
) -> None:
    ts.read([pd.DataFrame(table) for table in tables], when, ts.Reading(**options), unit=unit)


TARGETS: dict[str, Callable[[Random], Callable[[], Any]]] = {
    "text": text,
    "numbers": partial(_values, NUMBERS),
    "dates": dates,
    "durations": partial(_values, DURATIONS),
    "reshaping": reshaping,
}


def attempt(target: str, seed: int) -> str | None:
    """The input and the traceback, if this seed's input ends in anything but an `InputError`."""
    work = TARGETS[target](Random(seed))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", ts.errors.TstmleWarning)
        try:
            with suppress(ts.InputError):
                work()
        except Exception:
            print(f"Seed {seed}: {work}", file=(report := io.StringIO()))
            traceback.print_exc(-2, report)
            return report.getvalue()
    return None


def main(target: str, seconds: str = "600", first: str = "0") -> int:
    end, seed, failures = time.monotonic() + float(seconds), int(first), dict[str, str]()
    while time.monotonic() < end:
        if (report := attempt(target, seed)) and (
            kind := report.split("\n", 1)[1][-300:-30]
        ) not in failures:
            failures[kind] = report
            print(report, flush=True)
        seed += 1
    spent = f"{time.process_time():.0f} s of CPU"
    print(f"{target}: {seed - int(first):,} inputs in {spent}, {len(failures)} kind(s) of failure")
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
