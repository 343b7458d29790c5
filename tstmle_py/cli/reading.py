"""The options that say how a file is to be read."""

import re
from collections.abc import Iterator
from typing import Annotated, Any

import tstmle_py as ts
from tstmle_py.cli.help import option


def number_or_text(text: str | None) -> Any:
    """A number if the text is one, with a decimal point or comma, else the text."""
    for kind in (int, float):
        try:
            return kind(str(text).replace(",", "."))
        except ValueError:
            continue
    return text


def _repeatable(text: str, metavar: str) -> Any:
    return option("Reading", f"{text}; repeatable.", metavar=metavar)


def _pairs(flag: str, given: list[str] | None, form: str) -> Iterator[tuple[str, str]]:
    for text in given or ():
        # A name may hold "=", and so may the labels of --recode, which come before a colon.
        column, sign, value = text.partition("=") if flag == "--recode" else text.rpartition("=")
        if not (column and sign and value.strip()):
            raise ts.InputError(f"{flag} must be written as COLUMN={form}, not {text!r}.")
        yield column, value.strip()


def _recodes(given: list[str] | None) -> dict[str, dict[str, Any]]:
    recodes: dict[str, dict[str, Any]] = {}
    for column, text in _pairs("--recode", given, "LABEL:VALUE,LABEL:VALUE"):
        # A label may hold commas and colons, as ":)" does; a value holds neither.
        entry = r"(.+?):([^:,]*)(?:,|$)"
        entries = re.findall(entry, text)
        if re.sub(entry, "", text) or any(re.match(r"\d+,", label) for label, _ in entries[1:]):
            raise ts.InputError(
                "--recode must be written as COLUMN=LABEL:VALUE,LABEL:VALUE, with decimal points, "
                f"not {f'{column}={text}'!r}."
            )
        codes = {label.strip(): number_or_text(value.strip() or None) for label, value in entries}
        recodes[column] = recodes.get(column, {}) | codes
    return recodes


def reading_options(
    join: Annotated[
        list[str] | None, _repeatable("Match another file on time and unit", "FILE")
    ] = None,
    every: Annotated[
        str | None, option("Reading", "One row for each period: 1D, 7D, 1W, 1h.")
    ] = None,
    decided_at: Annotated[
        str | None,
        option("Reading", "With --every, readings before this time are context.", metavar="09:00"),
    ] = None,
    combine: Annotated[
        list[str] | None,
        _repeatable("mean, sum, min, max, median, first, last, any, all or count", "COLUMN=HOW"),
    ] = None,
    tags: Annotated[
        list[str] | None, _repeatable("Make a yes/no column of each tag", "COLUMN")
    ] = None,
    spread: Annotated[
        tuple[str, str] | None,
        option("Reading", "Make a column of each question.", metavar="NAMES VALUES"),
    ] = None,
    recode: Annotated[list[str] | None, _repeatable("Such as mood=bad:1,fine:2", "TEXT")] = None,
    missing: Annotated[list[str] | None, _repeatable("Stands for no reading", "VALUE")] = None,
    blank: Annotated[list[str] | None, _repeatable("An empty cell's value", "COLUMN=0")] = None,
    read_as: Annotated[
        list[str] | None,
        _repeatable(
            "duration, seconds, minutes:seconds, time, '12-hour time' or category", "COLUMN=KIND"
        ),
    ] = None,
    decimal: Annotated[str | None, option("Reading", "The decimal mark, if it is unclear.")] = None,
    day_first: Annotated[
        bool | None, option("Reading", "For dates such as 01/02/2024.", "--day-first/--month-first")
    ] = None,
    year_first: Annotated[
        bool, option("Reading", "For dates such as 24-01-02.", "--year-first")
    ] = False,
    encoding: Annotated[str | None, option("Reading", "The file's code page.")] = None,
    sheet: Annotated[
        str | None, option("Reading", "The sheet, the R object, or the file in a .zip.")
    ] = None,
) -> dict[str, Any]:
    """``join`` is added to the command's file by `with_options`."""
    reading = ts.Reading(
        decimal=decimal,
        day_first=day_first,
        year_first=year_first,
        encoding=encoding,
        sheet=sheet,
        every=number_or_text(every),
        decided_at=number_or_text(decided_at),
        combine=dict(_pairs("--combine", combine, "sum")),
        tags=tags or (),
        spread=spread,
        recode=_recodes(recode),
        missing=missing or (),
        blank={column: number_or_text(value) for column, value in _pairs("--blank", blank, "0")},
        read_as=dict(_pairs("--read-as", read_as, "duration")),
    )
    return {"reading": reading}


def as_options(reading: "ts.Reading") -> list[str]:
    """The words of a command line that give this reading."""
    recodes = {
        name: ",".join(
            f"{label}:{'' if value is None else value}" for label, value in codes.items()
        )
        for name, codes in reading.recode.items()
    }
    words = (
        []
        if reading.day_first is None
        else ["--day-first" if reading.day_first else "--month-first"]
    )
    words += ["--year-first"] * reading.year_first
    for name in ("decimal", "encoding", "sheet", "every", "decided_at"):
        value = getattr(reading, name)
        words += [] if value is None else [f"--{name.replace('_', '-')}", value]
    words += ["--spread", *map(str, reading.spread)] if reading.spread else []
    for flag, values in (("--tags", reading.tags), ("--missing", reading.missing)):
        words += [word for value in values for word in (flag, str(value))]
    for flag, settings in (
        ("--combine", reading.combine),
        ("--recode", recodes),
        ("--blank", reading.blank),
        ("--read-as", reading.read_as),
    ):
        words += [word for name, value in settings.items() for word in (flag, f"{name}={value}")]
    return [str(word) for word in words]
