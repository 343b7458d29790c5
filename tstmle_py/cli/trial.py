"""The ``tstmle trial`` commands."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import tstmle_py as ts
from tstmle_py.cli.options import (
    Bounds,
    Covariates,
    Json,
    Maximize,
    PreTreatment,
    Report,
    new_app,
    number_or_text,
)
from tstmle_py.cli.output import check_report, show, write_csv

TrialFile = Annotated[Path, Argument(help="The trial's file.")]
Values = Annotated[list[str] | None, Option("--value", metavar="NAME=VALUE", help="Repeatable.")]

app = new_app("Run an adaptive trial, one row at a time.")


def _values(pairs: list[str] | None) -> dict[str, str]:
    values: dict[str, str] = {}
    for pair in pairs or ():
        name, equals, value = pair.partition("=")
        if not equals or name in values:
            raise ts.InputError(f"--value must be NAME=VALUE, once for each name, not {pair!r}.")
        values[name] = value
    return values


def _schedule(entries: list[str] | None, default: float) -> dict[Any, Any]:
    parts = [entry.rpartition(":") for entry in entries or ()]
    return {1: default} | {number_or_text(row or "1"): number_or_text(v) for row, _, v in parts}


@app.command()
def new(
    file: TrialFile,
    covariates: Covariates = None,
    pre_treatment: PreTreatment = None,
    lags: Annotated[int, Option(help="Earlier rows in the context.")] = 1,
    burn_in: Annotated[int, Option(help="Rows at the start with an even chance.")] = 30,
    floor: Annotated[
        list[str] | None,
        Option(
            metavar="TEXT",
            help="Least chance of either arm; ROW:VALUE from that row on. [default: 0.1]",
        ),
    ] = None,
    width: Annotated[
        list[str] | None,
        Option(
            metavar="TEXT", help="Gain at which the floor is reached; likewise. [default: 0.05]"
        ),
    ] = None,
    update_every: Annotated[int, Option(help="Rows between updates of the rule.")] = 1,
    design: Annotated[
        str, Option(help="smooth, or control for control against the rule.")
    ] = "smooth",
    maximize: Maximize = True,
    learner: Annotated[str, Option(help="A learner's name, or parametric.")] = "default",
    outcome_bounds: Bounds = None,
    planned_rows: Annotated[int, Option(help="Where the confidence sequence is tightest.")] = 500,
    seed: Annotated[int | None, Option(help="By default a secret random one.")] = None,
) -> None:
    """Start a trial. Never overwrites a file."""
    given: dict[str, Any] = locals() | {
        "floor": _schedule(floor, 0.1),
        "width": _schedule(width, 0.05),
    }
    ts.Trial.new(given.pop("file"), **given)
    print("The trial is ready. Draw each treatment with: tstmle trial assign FILE")


@app.command()
def assign(file: TrialFile, values: Values = None, as_json: Json = False) -> None:
    """Draw the next treatment, or show the waiting one again."""
    drawn = ts.Trial(file).assign(_values(values))
    words = f"Row {drawn.t}: {'treatment (1)' if drawn.treatment else 'control (0)'}."
    words += f" The chance of treatment was {drawn.probability:.2f}."
    print(json.dumps(drawn.to_dict()) if as_json else words)


@app.command()
def record(
    file: TrialFile,
    outcome: Annotated[str, Option(help="A number or yes/no; NA if it was missed.")],
    values: Values = None,
    t: Annotated[
        int | None, Option("--t", help="Refuse unless this row is the one waiting.")
    ] = None,
) -> None:
    """Record the waiting row's outcome and covariates."""
    print(f"Row {ts.Trial(file).record(outcome, _values(values), t=t)} is recorded.")


@app.command()
def skip(file: TrialFile) -> None:
    """Pass over a row. If it was assigned, its outcome counts as missed."""
    print(f"Row {ts.Trial(file).skip()} is skipped.")


@app.command()
def correct(
    file: TrialFile,
    t: Annotated[int, Option("--t", help="The row.")],
    outcome: Annotated[str | None, Option(help="The right outcome.")] = None,
    values: Values = None,
) -> None:
    """Replace a mistyped entry. The old one stays in the log."""
    ts.Trial(file).correct(
        t, values=_values(values), **({} if outcome is None else {"outcome": outcome})
    )
    print(f"Row {t} is corrected.")


@app.command()
def status(file: TrialFile, as_json: Json = False, report: Report = None) -> None:
    """Show the value of the rules so far, its confidence sequence, and the current rule."""
    check_report(report, file)
    show(ts.Trial(file).status(), as_json, report)


@app.command()
def export(
    file: TrialFile,
    log: Annotated[bool, Option("--log", help="Every event, corrections included.")] = False,
    output: Annotated[Path | None, Option(help="A new file, in place of standard output.")] = None,
) -> None:
    """Write the rows as CSV."""
    trial = ts.Trial(file)
    write_csv(trial.log() if log else trial.export(), output)
