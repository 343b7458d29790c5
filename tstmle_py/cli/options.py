"""The options that several commands share, and their translation into library arguments."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, Typer

import tstmle_py as ts

File = Annotated[str, Argument(help="CSV, TSV, xlsx, Parquet, R, Stata or SPSS; - for stdin.")]
Json = Annotated[bool, Option("--json", help="Print strict JSON.")]
Report = Annotated[Path | None, Option(metavar="FILE.html", help="Also write an HTML report.")]
Covariates = Annotated[
    list[str] | None,
    Option("--covariate", metavar="TEXT", help="Measured after the treatment; repeatable."),
]
PreTreatment = Annotated[
    list[str] | None, Option(metavar="TEXT", help="Known before the treatment; repeatable.")
]
Bounds = Annotated[
    tuple[float, float] | None, Option(metavar="LOW HIGH", help="The outcome's range.")
]
Maximize = Annotated[bool, Option("--maximize/--minimize", help="Whether a high outcome is good.")]
Seed = Annotated[int, Option(help="Seed for anything random.")]


def new_app(summary: str) -> Typer:
    # Plain help keeps the start fast, and never reads a user's text as markup.
    return Typer(
        help=summary,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )


def number_or_text(text: str | None) -> Any:
    """A number if the text is one, with a decimal point or comma, else the text."""
    for kind in (int, float):
        try:
            return kind(str(text).replace(",", "."))
        except ValueError:
            continue
    return text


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


def series_options(
    treatment: Annotated[str | None, Option(help="The treatment's column.")] = None,
    outcome: Annotated[str | None, Option(help="The outcome's column.")] = None,
    covariates: Covariates = None,
    pre_treatment: PreTreatment = None,
    lags: Annotated[str, Option(help="Earlier rows in the context, or auto.")] = "auto",
    summary: Annotated[
        list[str] | None,
        Option(
            metavar="TEXT",
            help="mean:ROWS:COLUMN, ewm:HALF_LIFE:COLUMN or since-treatment; repeatable.",
        ),
    ] = None,
    treated: Annotated[str | None, Option(help="The label that counts as treated.")] = None,
    event: Annotated[str | None, Option(help="The outcome's label that counts as 1.")] = None,
    time: Annotated[str | None, Option(help="A column of numbers or dates to sort by.")] = None,
    calendar_lags: Annotated[
        bool, Option("--calendar-lags", help="Count lags in time, not rows.")
    ] = False,
    time_step: Annotated[str | None, Option(help="The step of calendar lags, such as 1D.")] = None,
    unit: Annotated[str | None, Option(help="A column of sessions or people.")] = None,
    available: Annotated[
        str | None, Option(help="A column that is 0 where treatment was impossible.")
    ] = None,
    outcome_bounds: Bounds = None,
    decimal: Annotated[str | None, Option(help="The decimal mark, if it is unclear.")] = None,
    day_first: Annotated[
        bool | None, Option("--day-first/--month-first", help="For dates such as 01/02/2024.")
    ] = None,
    encoding: Annotated[str | None, Option(help="The file's code page.")] = None,
    sheet: Annotated[str | None, Option(help="The workbook's sheet, or the R object.")] = None,
    outcome_learner: Annotated[
        list[str] | None, Option(metavar="TEXT", help="Such as glm or hal; repeatable.")
    ] = None,
    treatment_learner: Annotated[
        list[str] | None, Option(metavar="TEXT", help="Likewise, for the treatment.")
    ] = None,
    cross_fit: Annotated[str, Option(help="blocked, forward or none.")] = "blocked",
    fluctuation: Annotated[str, Option(help="covariate or weighted.")] = "covariate",
    probability_bound: Annotated[float | None, Option(help="Least estimated probability.")] = None,
    seed: Seed = 0,
    n_jobs: Annotated[int, Option("--jobs", help="Threads; -1 for all cores.")] = 1,
) -> dict[str, Any]:
    """The estimators' shared keyword arguments."""
    given = dict(locals())
    if treatment is None or outcome is None:
        raise ts.InputError("Name the columns with --treatment and --outcome.")
    reading = {key: given.pop(key) for key in ("decimal", "day_first", "encoding", "sheet")}
    return {key: value for key, value in given.items() if key not in ("summary", "time_step")} | {
        "lags": number_or_text(lags),
        "summaries": [_summary(text) for text in summary or ()],
        "calendar_lags": calendar_lags if time_step is None else number_or_text(time_step),
        "reading": ts.Reading(**reading),
    }


def with_series_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the shared options. Its ``shared`` parameter returns their translation."""
    common = inspect.signature(series_options).parameters
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "shared"]

    @wraps(command)
    def merged(**given: Any) -> None:
        options = {name: given.pop(name) for name in common}
        command(shared=lambda: series_options(**options), **given)

    first, second, *rest = common.values()
    ordered = [p.replace(kind=p.KEYWORD_ONLY) for p in (first, second, *own, *rest)]
    merged.__signature__ = inspect.Signature(ordered)  # type: ignore[attr-defined]
    merged.__annotations__ = {p.name: p.annotation for p in ordered}
    return merged
