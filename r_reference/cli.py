"""The ``tstmle-r`` command."""

import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from r_reference import installation
from r_reference.errors import RError
from r_reference.session import Session
from r_reference.stages import TOLERANCES, compare
from tstmle_py.cli.options import Covariates, File, Seed, new_app
from tstmle_py.cli.output import run, say, show_table
from tstmle_py.compat.cells import as_one_column
from tstmle_py.compat.sl3 import RANDOM_LEARNERS, learner_specs, sl3_library
from tstmle_py.compat.tstmle3_effect import read_nodes
from tstmle_py.errors import InputError, check_between, check_choice, listed
from tstmle_py.reading.files import load_table

Library = Annotated[list[Path] | None, Option(help="A folder of R packages; repeatable.")]
Learners = Annotated[
    list[str] | None,
    Option(help='Lrnr_glm, or Lrnr_glmnet:{"lambda": 0.1}; repeatable. [default: mean and glm]'),
]

app = new_app("Check tstmle_py against the published R packages.")


@app.command()
def doctor(library: Library = None) -> None:
    """Show which R, rpy2 and R packages are found, and what is missing."""
    r = installation.r_version()
    print(f"R: {r or 'missing'}\nrpy2: {installation.rpy2_version() or 'missing'}")
    print(f"The rpy2 that fits: {installation.fitting_rpy2(r)}")
    with Session(library or ()) as session:
        found = session.versions(*installation.PACKAGES)
    rows = [
        {"package": name, "found": found[name] or "missing", "checked with": version, "from": page}
        for name, (version, page) in installation.PACKAGES.items()
    ]
    show_table("The bridge works.", rows)
    if found["sl3"] != "1.0.0":
        print(f"\n{installation.OLD_SL3}")
    raise Exit(0 if all(found.values()) else 1)


def _learners(entries: Sequence[str] | None) -> list[Any]:
    specs = []
    for entry in entries or ("Lrnr_mean", "Lrnr_glm"):
        name, _, parameters = entry.partition(":")
        try:
            specs.append((name, dict(json.loads(parameters or "{}"))))
        except (TypeError, ValueError):
            raise InputError(f"The parameters in {entry!r} must be a JSON object.") from None
    sl3_library(specs)
    return specs


@app.command("compare")
def compare_command(
    file: File,
    function: Annotated[str, Option(help="tstmleSI, tstmleOPT or tstmle3.")] = "tstmleSI",
    treatment: Annotated[str, Option(help="The treatment's column, of 0 and 1.")] = "A",
    outcome: Annotated[str, Option(help="The outcome's column.")] = "Y",
    covariates: Covariates = None,
    baseline: Annotated[list[str] | None, Option(help="tstmle3's W; repeatable.")] = None,
    cy: Annotated[int, Option("--Cy", "--cy", help="Cells that predict the outcome.")] = 3,
    ca: Annotated[int, Option("--Ca", "--ca", help="Cells that predict the treatment.")] = 2,
    co: Annotated[int, Option("--Co", "--co", help="tstmle3's lags.")] = 5,
    v: Annotated[int, Option("--V", "--v", help="Folds.")] = 5,
    outcome_learner: Learners = None,
    treatment_learner: Learners = None,
    blip_learner: Learners = None,
    tolerance: Annotated[float | None, Option(help="[default: 1e-8; tstmleOPT 1e-6]")] = None,
    seed: Seed = 0,
    library: Library = None,
    timeout: Annotated[float, Option(help="Seconds to wait for R.")] = 600,
) -> None:
    """Run one analysis in R and in Python. Exits with 1 if they disagree.

    FILE is in R's one-column format, or has a row for each time point. For tstmle3, the
    covariates are its X.
    """
    check_choice("--function", function, TOLERANCES)
    if tolerance is not None:
        check_between("--tolerance", tolerance, low=0)
    q, g, blip = map(_learners, (outcome_learner, treatment_learner, blip_learner))
    nodes = {"W": baseline or [], "A": treatment, "Y": outcome, "X": covariates or []}
    data: Any = load_table(file, [treatment, outcome, *nodes["W"], *nodes["X"]])
    options: dict[str, Any] = {"node_list": nodes, "learner_list": {"A": g, "Y": q}, "Co": co}
    if function != "tstmle3":
        options = {"Cy": cy, "Ca": ca, "V": v, "Q_library": q, "g_library": g}
        options |= {"blip_library": blip} if function == "tstmleOPT" else {}
        if any(str(name).strip().lower() == treatment.lower() for name in data.frame.columns):
            parts = read_nodes(data, nodes)
            data = as_one_column(parts["A"], parts["Y"], parts["X"])
    with Session(library or (), timeout=timeout) as r:
        found = compare(r, function, data, tolerance, seed=seed, **options)
    title = f"{function}, with R's defects reproduced. An array shows its least agreeing entry."
    if show_table(title, [comparison.row() for comparison in found]):
        print("\nPython and R agree at every stage.")
        return
    print(f"\nThe first stage that diverges: {next(c.stage for c in found if not c.agrees)}.")
    if random := sorted({name for name, _ in learner_specs(q + g + blip)} & RANDOM_LEARNERS):
        print(f"Each side draws its own random numbers for {listed(random)}, so some gap is due.")
    raise Exit(1)


def main() -> None:
    try:
        run(app)
    except RError as error:
        say("Error", error)
        sys.exit(3)
