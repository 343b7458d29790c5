"""The ``shift`` command."""

from typing import Annotated

import tstmle_py as ts
from tstmle_py.cli.help import option
from tstmle_py.cli.options import (
    ESTIMATOR_OPTIONS,
    File,
    Json,
    Report,
    Shared,
    number_or_text,
    table_options,
    with_options,
)
from tstmle_py.cli.output import check_report, show

EXAMPLE = (
    "tstmle simulate dose | tstmle shift - --treatment A --outcome Y --pre-treatment X --shift 0.5"
)


@with_options(*ESTIMATOR_OPTIONS, table_options, without=("treated", "cycle", "weight"))
def shift(
    shared: Shared,
    file: File,
    shift: Annotated[
        list[str] | None,
        option("Design", "An amount or a percentage; several for a curve.", metavar="10|20%"),
    ] = None,
    dose_bounds: Annotated[
        tuple[float, float] | None,
        option("Design", "A shift stops at these doses.", metavar="LOW HIGH"),
    ] = None,
    as_json: Json = False,
    report: Report = None,
) -> None:
    """Estimate the effect of changing a dose."""
    check_report(report, file)
    if not shift:
        raise ts.InputError("Say how to change the dose, as in --shift 10 or --shift 20%.")
    shifts = [number_or_text(part.strip()) for text in shift for part in text.split(",")]
    result = ts.estimate_shift(file, shift=shifts, dose_bounds=dose_bounds, **shared())
    show(result, as_json, report)
