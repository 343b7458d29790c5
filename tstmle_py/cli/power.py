"""The ``tstmle power`` command."""

from typing import Annotated

import tstmle_py as ts
from tstmle_py.cli.help import option
from tstmle_py.cli.options import SERIES_OPTIONS, Json, Shared, period_options, with_options
from tstmle_py.cli.output import show

EXAMPLE = "tstmle power --effect 0.5 --noise 1"


@with_options(*SERIES_OPTIONS)
def power(
    shared: Shared,
    effect: Annotated[
        float | None, option("Design", "The effect to detect, in the outcome's units.")
    ] = None,
    n: Annotated[int | None, option("Design", "Rows; gives the power.", "--n")] = None,
    power: Annotated[float | None, option("Design", "Gives the rows. [default: 0.8]")] = None,
    noise: Annotated[float | None, option("Design", "The outcome's SD. [default: 1]")] = None,
    autocorrelation: Annotated[float, option("Design", "Of the noise, at lag one.")] = 0.0,
    probability: Annotated[float, option("Design", "The planned chance of treatment.")] = 0.5,
    alpha: Annotated[float, option("Design", "The test's level.")] = 0.05,
    pilot: Annotated[
        str | None, option("Design", "A file to take the noise from; the options below read it.")
    ] = None,
    period_length: Annotated[
        str | None, option("Design", "Rows, or days such as 7D, that share a treatment.")
    ] = None,
    washout: Annotated[str, option("Design", "Those left out at each period's start.")] = "0",
    cycle: Annotated[
        int | None, option("Design", "Periods within which the order is shuffled: 2 for AB or BA.")
    ] = None,
    arms: Annotated[int, option("Design", "Treatments, with the control.")] = 2,
    rate: Annotated[
        float | None, option("Design", "A yes/no outcome's chance under control.")
    ] = None,
    missed: Annotated[float | None, option("Design", "The share of outcomes missed.")] = None,
    as_json: Json = False,
) -> None:
    """Find the power of a length, or the length for a power."""
    plan = ts.power(
        effect,
        n=n,
        power=power,
        noise=noise,
        autocorrelation=autocorrelation,
        probability=probability,
        alpha=alpha,
        pilot=pilot,
        periods=period_options(None, period_length, washout, cycle)["periods"],
        arms=arms,
        rate=rate,
        missed=missed,
        **({} if pilot is None else shared()),
    )
    show(plan, as_json)
