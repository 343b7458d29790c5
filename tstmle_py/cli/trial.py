"""The ``tstmle trial`` commands."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

import tstmle_py as ts
from tstmle_py._text import plain
from tstmle_py.cli.help import command, option
from tstmle_py.cli.options import (
    Bounds,
    Covariates,
    Json,
    Maximize,
    Output,
    PreTreatment,
    Report,
    Shared,
    new_app,
    number_or_text,
    period_options,
    stated_probability,
    with_options,
)
from tstmle_py.cli.output import check_report, show, write_csv

TrialFile = Annotated[Path, Argument(help="The trial's file.")]
Values = Annotated[
    list[str] | None, option("Columns", "Repeatable.", "--value", metavar="NAME=VALUE")
]

Date = Annotated[str | None, option("Time", "The row's day.", "--date", metavar="YYYY-MM-DD")]

_NEW, _ASSIGN = "tstmle trial new demo.db", "tstmle trial assign demo.db"
_RECORD = "tstmle trial record demo.db --outcome 7.5"

app = new_app("Run a trial, one row at a time.")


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


@command(app, f"{_NEW} --covariate stress --burn-in 20")
@with_options(period_options, without=("period", "origin", "burn_out", "weight"))
def new(
    shared: Shared,
    file: TrialFile,
    covariates: Covariates = None,
    pre_treatment: PreTreatment = None,
    lags: Annotated[int, option("Time", "Earlier rows in the context.")] = 1,
    burn_in: Annotated[int, option("Design", "Rows at the start with an even chance.")] = 30,
    floor: Annotated[
        list[str] | None,
        option(
            "Design",
            "Least chance of either arm; ROW:VALUE from that row on. [default: 0.1]",
            metavar="TEXT",
        ),
    ] = None,
    width: Annotated[
        list[str] | None,
        option(
            "Design",
            "Gain at which the floor is reached; likewise. [default: 0.05]",
            metavar="TEXT",
        ),
    ] = None,
    update_every: Annotated[int, option("Design", "Rows between updates of the rule.")] = 1,
    design: Annotated[
        str, option("Design", "smooth; control, for control against the rule; or fixed.")
    ] = "smooth",
    maximize: Maximize = True,
    learner: Annotated[str, option("Models", "A learner's name, or parametric.")] = "default",
    outcome_bounds: Bounds = None,
    planned_rows: Annotated[
        int | None,
        option("Design", "What the confidence sequence is tuned to. [default: 500, or 12 periods]"),
    ] = None,
    seed: Annotated[int | None, option("Design", "By default a secret random one.")] = None,
    arms: Annotated[
        list[str] | None,
        option("Design", "A label, the control first; repeatable.", "--arm", metavar="TEXT"),
    ] = None,
    probability: Annotated[
        list[str] | None,
        option("Design", "A fixed chance of treatment, or LABEL=CHANCE for each.", metavar="TEXT"),
    ] = None,
    stop: Annotated[
        bool, option("Design", "Stop once the confidence sequence excludes zero.", "--stop")
    ] = False,
    smallest_effect: Annotated[
        float | None, option("Design", "Also stop once it excludes every effect this large.")
    ] = None,
) -> None:
    """Start a trial. Never overwrites a file."""
    periods = shared()["periods"]
    ts.Trial.new(
        file,
        covariates=covariates or (),
        pre_treatment=pre_treatment or (),
        lags=lags,
        burn_in=burn_in,
        floor=_schedule(floor, 0.1),
        width=_schedule(width, 0.05),
        update_every=update_every,
        design=design,
        maximize=maximize,
        learner=learner,
        outcome_bounds=outcome_bounds,
        planned_rows=planned_rows,
        seed=seed,
        probability=stated_probability(probability),
        periods=None if periods == ts.Periods() else periods,
        arms=arms or None,
        stop=stop,
        smallest_effect=smallest_effect,
    )
    print("The trial is ready. Draw each treatment with: tstmle trial assign FILE")


@command(app, _NEW, _ASSIGN)
def assign(
    file: TrialFile, values: Values = None, date: Date = None, as_json: Json = False
) -> None:
    """Draw the next treatment, or show the waiting one again."""
    trial = ts.Trial(file)
    drawn, diary = trial.assign(_values(values), date=date).to_dict(), trial._diary()
    day, fixed, given = diary.rows[drawn["t"] - 1].day, diary.fixed, drawn["treatment"]
    named = fixed is not None and list(fixed.arms) != [0, 1]
    words = f"Row {drawn['t']}{f', {day}' * diary.daily}: "
    words += f"{plain(given) if named else 'treatment (1)' if given else 'control (0)'}."
    if fixed and fixed.by_period:
        place = (drawn["t"] - 1) % fixed.length + 1
        words += f" Period {drawn['period']}, row {place} of {fixed.length}."
        words += " This is a washout: its outcome will not count." * drawn["washout"]
    elif not named:
        words += f" The chance of treatment was {drawn['probability']:.2f}."
    print(json.dumps(drawn | {"date": str(day)}) if as_json else words)


@command(app, _NEW, _ASSIGN, _RECORD)
def record(
    file: TrialFile,
    outcome: Annotated[str, option("Columns", "A number or yes/no; NA if it was missed.")],
    values: Values = None,
    t: Annotated[
        int | None, option("Time", "Refuse unless this row is the one waiting.", "--t")
    ] = None,
) -> None:
    """Record the waiting row's outcome and covariates."""
    print(f"Row {ts.Trial(file).record(outcome, _values(values), t=t)} is recorded.")


@command(app, _NEW, "tstmle trial skip demo.db")
def skip(file: TrialFile, date: Date = None) -> None:
    """Pass over a row. If it was assigned, its outcome counts as missed."""
    print(f"Row {ts.Trial(file).skip(date=date)} is skipped.")


@command(app, _NEW, _ASSIGN, _RECORD, "tstmle trial correct demo.db --t 1 --outcome 6.5")
def correct(
    file: TrialFile,
    t: Annotated[int, option("Time", "The row.", "--t")],
    outcome: Annotated[str | None, option("Columns", "The right outcome.")] = None,
    values: Values = None,
    date: Date = None,
) -> None:
    """Replace a mistyped entry. The old one stays in the log."""
    ts.Trial(file).correct(
        t, values=_values(values), date=date, **({} if outcome is None else {"outcome": outcome})
    )
    print(f"Row {t} is corrected.")


@command(app, _NEW, "tstmle trial status demo.db")
def status(file: TrialFile, as_json: Json = False, report: Report = None) -> None:
    """Say whether the treatment helps, and whether to stop."""
    check_report(report, file)
    show(ts.Trial(file).status(), as_json, report)


@command(app, _NEW, _ASSIGN, _RECORD, "tstmle trial export demo.db")
def export(
    file: TrialFile,
    log: Annotated[bool, option("Output", "Every event, corrections included.", "--log")] = False,
    output: Output = None,
) -> None:
    """Write the rows as CSV."""
    trial = ts.Trial(file)
    write_csv(trial.log() if log else trial.export(), output)
