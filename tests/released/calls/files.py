"""Files, frames and time columns as they come: ``file/...`` and ``time/...``."""

import gzip
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import tstmle_py as ts
from tests.released.calls.data import series
from tests.released.calls.odd_cells import drawn, effect

R_FILE = Path(__file__).with_name("classes.rds")
"""`table` with columns of an R class and a time zone that are unknown to us."""


def table():
    return series(60)[["day", "A", "Y", "W", "X", "G"]]


def csv(**options):
    return table().to_csv(index=False, lineterminator="\n", **options)


def from_bytes(content, name="data.csv", **options):
    Path(name).write_bytes(content())
    if "reading" in options:
        options["reading"] = ts.Reading(**options["reading"])
    return effect(name, **{"time": "day"} | options)


def from_writer(name, write, **options):
    write(table(), name)
    return effect(name, **{"time": "day", "covariates": ["W", "G"]} | options)


def with_error_cells(column, frame, name):
    frame = frame.astype({column: object})
    frame.loc[[7, 30], column] = "#DIV/0!"
    frame.to_excel(name, index=False)


def with_labels(frame, name):
    frame["G"] = drawn([1, 2, 3])
    labels = {"G": {1: "low", 2: "mid", 3: "high"}, "A": {0: "off", 1: "on"}}
    frame.to_stata(name, write_index=False, value_labels=labels)


def with_drug_labels(frame, name):
    frame.to_stata(name, write_index=False, value_labels={"A": {0: "placebo", 1: "drug"}})


def with_times(times, **options):
    frame = table()
    if "reading" in options:
        options["reading"] = ts.Reading(**options["reading"])
    frame["day"] = times(frame["day"])
    return effect(frame.sample(frac=1, random_state=1), time="day", **options)


def reshaped():
    frame = series(120)
    frame["day"] = frame["day"].min() + pd.to_timedelta(np.arange(120) * 12, unit="h")
    reading = ts.Reading(every="1D", combine={"A": "first", "Y": "sum"})
    return effect([frame[["day", "A", "Y"]], frame[["day", "W", "X"]]], time="day", reading=reading)


def polars():
    import polars

    return effect(polars.DataFrame(table().drop(columns="day").to_dict("list")))


TEXTS = {
    "csv": lambda: csv().encode(),
    "semicolons": lambda: csv(sep=";", decimal=",").encode(),
    "tabs in utf-16": lambda: csv(sep="\t").encode("utf-16"),
    "pipes": lambda: csv(sep="|").encode(),
    "cp1252": lambda: csv().replace("low", "très").encode("cp1252"),
    "title": lambda: f"My diary\n\n{csv()}".encode(),
    "header twice": lambda: csv().replace("2024-02-01", "day,A,Y,W,X,G\n2024-02-01").encode(),
    "empty lines": lambda: csv().replace("\n", "\r\n\r\n").encode(),
    "row names": lambda: table().to_csv().encode(),
    "quoted": lambda: csv(quoting=1).encode(),
    "gzip": lambda: gzip.compress(csv().encode()),
}
WRITERS = {
    "data.xlsx": lambda frame, name: frame.to_excel(name, index=False),
    "failed covariate.xlsx": partial(with_error_cells, "W"),
    "failed category.xlsx": partial(with_error_cells, "G"),
    "failed outcome.xlsx": partial(with_error_cells, "Y"),
    "data.parquet": lambda frame, name: frame.set_index("day").to_parquet(name),
    "labels.dta": with_labels,
}
TIMES = {
    "numbers": lambda days: days.dt.dayofyear * 0.5,
    "digits": lambda days: days.dt.strftime("%Y%m%d").astype(int),
    "day first": lambda days: days.dt.strftime("%d/%m/%Y"),
    "month first": lambda days: days.dt.strftime("%m/%d/%y"),
    "month names": lambda days: days.dt.strftime("%a, %d %b %Y"),
    "offsets": lambda days: days.dt.strftime("%Y-%m-%dT08:00+01:00"),
    "hours with an h": lambda days: days.dt.strftime("%Y-%m-%d 09h"),
    "quarter first": lambda days: pd.period_range("2001Q1", periods=60, freq="Q").strftime("%qQ%Y"),
    "zoned": lambda days: days.dt.tz_localize("Europe/London"),
    "periods": lambda days: days.dt.to_period("D"),
    "timedeltas": lambda days: days - days.min(),
    "gaps": lambda days: days + pd.to_timedelta(np.arange(len(days)) // 17, unit="D"),
}

CALLS = {
    f"file/{name}": partial(from_bytes, content, "data.csv" + ".gz" * (name == "gzip"))
    for name, content in TEXTS.items()
}
CALLS |= {f"file/{name}": partial(from_writer, name, write) for name, write in WRITERS.items()}
for name, times in TIMES.items():
    CALLS[f"time/{name}/by row"] = partial(with_times, times)
    CALLS[f"time/{name}/by calendar"] = partial(with_times, times, calendar_lags=True)
CALLS |= {
    "time/gaps/stated step": partial(with_times, TIMES["gaps"], calendar_lags="1D"),
    "time/timedeltas/step in seconds": partial(
        with_times, TIMES["timedeltas"], calendar_lags=86_400
    ),
    "time/gaps/in the context": partial(with_times, TIMES["gaps"], pre_treatment=["day"]),
    "time/index": lambda: effect(table().set_index("day"), time="day"),
    "time/dates that disagree": lambda: effect(table().assign(due=table()["day"].array[::-1])),
    "file/polars": polars,
    "file/synonym of a labelled code": partial(
        from_writer, "data.dta", with_drug_labels, treated="yes"
    ),
    "file/date for a header": partial(
        from_writer,
        "data.xlsx",
        lambda frame, name: frame.rename(columns={"Y": frame["day"][0]}).to_excel(name),
        outcome="2024-01-01 00:00:00",
    ),
    "file/unknown R class": partial(
        effect, R_FILE, covariates=["price"], pre_treatment=["cost"], time="when"
    ),
    "file/joined and combined": reshaped,
    "file/read": lambda: ts.read(table().assign(W=drawn(["7:30", "6:45", "8:10"])), "day"),
}
