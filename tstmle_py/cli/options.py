"""The options that several commands share, and their translation into library arguments."""

import inspect
from collections.abc import Callable, Collection
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Typer

import tstmle_py as ts
from tstmle_py.cli.help import option
from tstmle_py.cli.reading import number_or_text, reading_options

File = Annotated[
    str, Argument(help="CSV, TSV, a workbook, Parquet, R, Stata or SPSS; - for stdin.")
]
Json = Annotated[bool, option("Output", "Print strict JSON.", "--json")]
Report = Annotated[Path | None, option("Output", "Also write an HTML report.", metavar="FILE.html")]
Output = Annotated[Path | None, option("Output", "A new file, in place of standard output.")]
Covariates = Annotated[
    list[str] | None,
    option("Columns", "Measured after the treatment; repeatable.", "--covariate", metavar="TEXT"),
]
PreTreatment = Annotated[
    list[str] | None, option("Columns", "Known before the treatment; repeatable.", metavar="TEXT")
]
Bounds = Annotated[
    tuple[float, float] | None, option("Columns", "The outcome's range.", metavar="LOW HIGH")
]
Maximize = Annotated[
    bool, option("Design", "Whether a high outcome is good.", "--maximize/--minimize")
]
Seed = Annotated[int, option("Models", "Seed for anything random.")]

Shared = Callable[[], dict[str, Any]]
"""Gives the library's keyword arguments for the options that a command shares with others."""


def new_app(summary: str) -> Typer:
    # Plain help keeps the start fast, and never reads a user's text as markup.
    return Typer(
        help=summary,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )


def _summary(text: str) -> Any:
    kind, size, column = [*text.split(":", 2), "", ""][:3]
    if text == "since-treatment":
        return ts.summaries.time_since_treatment()
    if kind not in ("mean", "ewm") or not column:
        raise ts.InputError(
            f"--summary must be mean:ROWS:COLUMN, ewm:HALF_LIFE:COLUMN or since-treatment, "
            f"not {text!r}."
        )
    make = ts.summaries.rolling_mean if kind == "mean" else ts.summaries.exponential_mean
    return make(column, number_or_text(size))


def stated_probability(given: list[str] | None, labelled: bool = True) -> Any:
    """Labels may hold commas, and columns "=", so a list is split only if it is all pairs."""
    if not given or not labelled or not all("=" in text for text in given):
        return number_or_text(given[-1]) if given else None
    pairs = []
    for text in given:
        parts = text.split(",")
        pairs += parts if all("=" in part for part in parts) else [text]
    chances = {
        label.strip(): number_or_text(p) for label, _, p in (t.rpartition("=") for t in pairs)
    }
    if len(chances) < len(pairs):
        raise ts.InputError("--probability names a label twice. Give each one chance.")
    return chances


def column_options(
    treatment: Annotated[str | None, option("Columns", "The treatment's column.")] = None,
    outcome: Annotated[str | None, option("Columns", "The outcome's column.")] = None,
    covariates: Covariates = None,
    pre_treatment: PreTreatment = None,
    treated: Annotated[str | None, option("Columns", "The label that counts as treated.")] = None,
    event: Annotated[str | None, option("Columns", "The outcome's label that counts as 1.")] = None,
    unit: Annotated[str | None, option("Columns", "A column of sessions or people.")] = None,
    outcome_bounds: Bounds = None,
    available: Annotated[
        str | None, option("Design", "A column that is 0 where treatment was impossible.")
    ] = None,
) -> dict[str, Any]:
    if treatment is None or outcome is None:
        raise ts.InputError("Name the columns with --treatment and --outcome.")
    return {
        "treatment": treatment,
        "outcome": outcome,
        "covariates": covariates,
        "pre_treatment": pre_treatment,
        "treated": treated,
        "event": event,
        "unit": unit,
        "outcome_bounds": outcome_bounds,
        "available": available,
    }


def time_options(
    time: Annotated[str | None, option("Time", "A column of numbers or dates to sort by.")] = None,
    lags: Annotated[str, option("Time", "Earlier rows in the context, or auto.")] = "auto",
    summary: Annotated[
        list[str] | None,
        option(
            "Time",
            "mean:ROWS:COLUMN, ewm:HALF_LIFE:COLUMN or since-treatment; repeatable.",
            metavar="TEXT",
        ),
    ] = None,
    calendar_lags: Annotated[
        bool, option("Time", "Count lags in time, not rows.", "--calendar-lags")
    ] = False,
    time_step: Annotated[
        str | None, option("Time", "The step of calendar lags, such as 1D.")
    ] = None,
) -> dict[str, Any]:
    return {
        "time": time,
        "lags": number_or_text(lags),
        "summaries": [_summary(text) for text in summary or ()],
        "calendar_lags": calendar_lags if time_step is None else number_or_text(time_step),
    }


def model_options(
    outcome_learner: Annotated[
        list[str] | None, option("Models", "Such as glm or hal; repeatable.", metavar="TEXT")
    ] = None,
    treatment_learner: Annotated[
        list[str] | None, option("Models", "Likewise, for the treatment.", metavar="TEXT")
    ] = None,
    cross_fit: Annotated[str, option("Models", "blocked, forward or none.")] = "blocked",
    fluctuation: Annotated[str, option("Models", "covariate or weighted.")] = "covariate",
    probability_bound: Annotated[
        float | None, option("Models", "Least estimated probability.")
    ] = None,
    seed: Seed = 0,
    n_jobs: Annotated[int, option("Models", "Threads; -1 for all cores.", "--jobs")] = 1,
) -> dict[str, Any]:
    return {
        "outcome_learner": outcome_learner,
        "treatment_learner": treatment_learner,
        "cross_fit": cross_fit,
        "fluctuation": fluctuation,
        "probability_bound": probability_bound,
        "seed": seed,
        "n_jobs": n_jobs,
    }


def period_options(
    period: Annotated[
        str | None, option("Design", "A column that changes when a new period begins.")
    ] = None,
    period_length: Annotated[
        str | None,
        option("Design", "Rows, or a time such as 7D, that share a treatment; 1 forces rows."),
    ] = None,
    washout: Annotated[
        str, option("Design", "Rows, or a time, to leave out at each period's start.")
    ] = "0",
    cycle: Annotated[
        int | None, option("Design", "Periods within which the order was shuffled: 2 for AB or BA.")
    ] = None,
    origin: Annotated[
        str | None, option("Design", "When the first period began, such as 00:30.")
    ] = None,
    burn_out: Annotated[
        str, option("Design", "Rows, or a time, to leave out at each period's end.")
    ] = "0",
    weight: Annotated[str, option("Design", "What counts once: period or row.")] = "period",
) -> dict[str, Any]:
    length, first, last = map(number_or_text, (period_length, washout, burn_out))
    return {"periods": ts.Periods(period, length, first, cycle, origin, last, weight)}


def _delays(text: str) -> Any:
    first, dash, last = text.partition("-")
    if dash and first.isdecimal() and last.isdecimal():
        return range(int(first), int(last) + 1)
    return [number_or_text(part) for part in text.split(",")]


def population_options(
    population: Annotated[
        bool, option("Design", "Answer for the population behind the units.", "--population")
    ] = False,
) -> dict[str, Any]:
    return {"population": population}


def table_options(
    delay: Annotated[str, option("Time", "Rows until the outcome: 2, or 0-5 for a curve.")] = "0",
    horizon: Annotated[int, option("Time", "Add the effect on this many later outcomes.")] = 0,
    modifier: Annotated[
        list[str] | None,
        option("Columns", "A column, weekday or time; repeatable.", metavar="TEXT"),
    ] = None,
    placebo: Annotated[bool, option("Output", "Check an earlier outcome.", "--placebo")] = False,
    by_unit: Annotated[bool, option("Output", "Also fit each unit alone.", "--by-unit")] = False,
) -> dict[str, Any]:
    return {
        "delay": _delays(delay),
        "horizon": horizon,
        "modifiers": modifier or (),
        "placebo": placebo,
        "by_unit": by_unit,
    }


SERIES_OPTIONS = (column_options, time_options, model_options, reading_options)
ESTIMATOR_OPTIONS = (*SERIES_OPTIONS, period_options, population_options)


def with_options(
    *groups: Callable[..., dict[str, Any]], without: Collection[str] = ()
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command the groups' options. Its ``shared`` parameter returns their translation."""
    parameters = {
        group: {k: p for k, p in inspect.signature(group).parameters.items() if k not in without}
        for group in groups
    }

    def extend(command: Callable[..., None]) -> Callable[..., None]:
        @wraps(command)
        def merged(**given: Any) -> None:
            taken = {
                group: {name: given.pop(name) for name in parameters[group]} for group in groups
            }

            if joins := taken.get(reading_options, {}).get("join"):
                first = "file" if "file" in given else "pilot"
                given[first] = given[first] and [given[first], *joins]

            def shared() -> dict[str, Any]:
                pairs = (pair for group in groups for pair in group(**taken[group]).items())
                return {name: value for name, value in pairs if name not in without}

            command(shared=shared, **given)

        own = [p for p in inspect.signature(command).parameters.values() if p.name != "shared"]
        common = [p for group in groups for p in parameters[group].values()]
        ordered = [p.replace(kind=p.KEYWORD_ONLY) for p in (*common, *own)]
        merged.__signature__ = inspect.Signature(ordered)  # type: ignore[attr-defined]
        merged.__annotations__ = {p.name: p.annotation for p in ordered}
        return merged

    return extend
