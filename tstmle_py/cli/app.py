"""The ``tstmle`` command."""

from typing import Annotated, Any

from typer import Argument, Exit, Option

import tstmle_py as ts
from tstmle_py.cli import inspect, power, shift, trial
from tstmle_py.cli.help import command, option
from tstmle_py.cli.options import (
    ESTIMATOR_OPTIONS,
    File,
    Json,
    Maximize,
    Output,
    Report,
    Seed,
    Shared,
    new_app,
    number_or_text,
    stated_probability,
    table_options,
    with_options,
)
from tstmle_py.cli.output import check_report, run, show, write_csv

Probability = Annotated[
    list[str] | None,
    option(
        "Design",
        "The known chance of treatment: a number or a column. With --control, LABEL=CHANCE.",
        metavar="TEXT",
    ),
]
Control = Annotated[
    str | None, option("Columns", "Among up to ten treatments, the label to compare with.")
]

app = new_app("Causal inference from one time series.")
app.add_typer(trial.app, name="trial")


def _version(asked: bool) -> None:
    if asked:
        print(ts.__version__)
        raise Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Causal inference from one time series."""


def _entries(text: str | None) -> list[Any] | None:
    return None if text is None else [number_or_text(part.strip()) for part in text.split(",")]


@command(
    app, "tstmle simulate confounded | tstmle estimate - --treatment A --outcome Y --covariate W1"
)
@with_options(*ESTIMATOR_OPTIONS, table_options)
def estimate(
    shared: Shared,
    file: File,
    probability: Probability = None,
    control: Control = None,
    intervention: Annotated[
        str | None,
        option("Design", "Give the mean under a chance, a column or a label."),
    ] = None,
    among: Annotated[str, option("Design", "Average over: all, treated or overlap.")] = "all",
    denominator: Annotated[
        str | None, option("Columns", "Give the outcome's sum over this column's sum.")
    ] = None,
    scheduler: Annotated[
        str | None, option("Models", "A Dask scheduler, for --by-unit.", metavar="ADDRESS")
    ] = None,
    as_json: Json = False,
    report: Report = None,
) -> None:
    """Estimate the effect of one treatment."""
    check_report(report, file)
    policy = [] if intervention is None else [intervention]
    result = ts.estimate_effect(
        file,
        probability=stated_probability(probability, control is not None),
        control=control,
        intervention=stated_probability(policy, control is not None),
        among=among,
        denominator=denominator,
        scheduler=scheduler,
        **shared(),
    )
    show(result, as_json, report)


@command(
    app, "tstmle simulate feedback | tstmle sequence - --treatment A --outcome Y --reference 0,0"
)
@with_options(*ESTIMATOR_OPTIONS, without=("cycle", "weight"))
def sequence(
    shared: Shared,
    file: File,
    regime: Annotated[
        str, option("Design", "A treatment or chance for each row of a block.")
    ] = "1,1",
    reference: Annotated[
        str | None, option("Design", "A regime to compare with, such as 0,0.")
    ] = None,
    probability: Annotated[
        list[str] | None,
        option(
            "Design",
            "A number or a column; or one per treatment, with 'estimate' for unknown.",
            metavar="TEXT",
        ),
    ] = None,
    method: Annotated[str, option("Models", "regression or density.")] = "regression",
    block_outcome: Annotated[str, option("Columns", "last, mean or sum.")] = "last",
    node: Annotated[
        list[str] | None,
        option("Columns", "With one row per block: each column, in time order.", metavar="TEXT"),
    ] = None,
    later_treatment: Annotated[
        list[str] | None,
        option("Columns", "With --node: each treatment after the first.", metavar="TEXT"),
    ] = None,
    censoring: Annotated[
        list[str] | None, option("Columns", "A column that is 1 once censored.", metavar="TEXT")
    ] = None,
    submodel: Annotated[str, option("Models", "For density: local or universal.")] = "local",
    bins: Annotated[
        int | None, option("Models", "For density: bins per continuous column.")
    ] = None,
    placebo: Annotated[bool, option("Output", "Check an earlier outcome.", "--placebo")] = False,
    as_json: Json = False,
    report: Report = None,
) -> None:
    """Estimate the effect of a sequence of treatments."""
    check_report(report, file)
    arguments = shared()
    if later_treatment:
        arguments["treatment"] = [arguments["treatment"], *later_treatment]
    known = [
        None if text == "estimate" else number_or_text(text) for text in probability or ["estimate"]
    ]
    result = ts.estimate_sequence(
        file,
        regime=_entries(regime) or (),
        reference=_entries(reference),
        probability=known if len(known) > 1 else known[0],
        method=method,
        block_outcome=block_outcome,
        nodes=node or None,
        censoring=censoring or (),
        submodel=submodel,
        bins=bins,
        placebo=placebo,
        **arguments,
    )
    show(result, as_json, report)


@command(
    app, "tstmle simulate sign_change | tstmle rule - --treatment A --outcome Y --covariate W1"
)
@with_options(*ESTIMATOR_OPTIONS, without=("cycle", "weight"))
def rule(
    shared: Shared,
    file: File,
    probability: Probability = None,
    control: Control = None,
    blip: Annotated[str, option("Models", "outcome, parametric or direct.")] = "outcome",
    maximize: Maximize = True,
    as_json: Json = False,
    report: Report = None,
) -> None:
    """Learn when to treat, and value that rule honestly."""
    check_report(report, file)
    known = stated_probability(probability, control is not None)
    result = ts.learn_rule(
        file, probability=known, control=control, blip=blip, maximize=maximize, **shared()
    )
    show(result, as_json, report)


command(app, shift.EXAMPLE)(shift.shift)
command(app, inspect.EXAMPLE)(inspect.inspect)


@command(app, "tstmle simulate confounded --n 20")
def simulate(
    process: Annotated[
        str, Argument(help="1a, 1b, 1c, 2a, 2b, or another process by name.")
    ] = "1a",
    n: Annotated[int, option("Design", "Rows.", "--n")] = 500,
    seed: Seed = 0,
    output: Output = None,
) -> None:
    """Write a simulated series as CSV, with its true values."""
    write_csv(ts.simulate(process, n, seed=seed), output)


command(app, power.EXAMPLE)(power.power)


def main() -> None:
    run(app)
