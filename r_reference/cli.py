"""The ``tstmle-r`` command."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Exit, Option

from r_reference import installation
from r_reference.errors import RError
from r_reference.session import Session
from tstmle_py.cli.help import command, option
from tstmle_py.cli.options import Covariates, File, Json, Report, Seed, new_app
from tstmle_py.cli.output import check_report, run, say, show_table
from tstmle_py.errors import check_between, check_choice

Library = Annotated[
    list[Path] | None, Option(help="A folder of R packages; repeatable.", metavar="FOLDER")
]
OldSl3 = Annotated[Path | None, Option(help="The folder that holds sl3 1.0.0.", metavar="FOLDER")]
Learners = Annotated[
    list[str] | None,
    option(
        "Models",
        'Lrnr_glm, or Lrnr_glmnet:{"alpha": 0.5}; repeatable. [default: mean and glm]',
        metavar="TEXT",
    ),
]


def _nodes(kind: str, flag: str) -> Any:
    return option("Columns", f"{kind}; repeatable.", flag, metavar="TEXT")


app = new_app("Check tstmle_py against the published R packages.")


@command(app, "tstmle-r doctor")
def doctor(library: Library = None) -> None:
    """Show which R, rpy2 and R packages are found, and what is missing."""
    r = installation.r_version()
    print(f"R: {r or 'missing'}\nrpy2: {installation.rpy2_version() or 'missing'}")
    with Session(library or ()) as session:
        found = session.versions(*installation.PACKAGES)
        lacking = installation.missing_requirements(session)
    rows = [
        {"package": name, "found": found[name] or "missing", "checked with": version, "from": page}
        for name, (version, page) in installation.PACKAGES.items()
    ]
    show_table("The bridge works, with this R and this rpy2.", rows)
    if lacking:
        needs = [{"package": name, "needed by": user} for name, user in lacking.items()]
        show_table("These are missing too. In R, install.packages() installs each.", needs)
    if found["sl3"] != "1.0.0":
        print(f"\n{installation.OLD_SL3}")
    raise Exit(0 if all(found.values()) and not lacking else 1)


@command(app, "echo 'Lrnr_glmnet$new(alpha = 0.5)' | tstmle-r scan -")
def scan(
    scripts: Annotated[list[str], Argument(help="R scripts or R Markdown files; - for stdin.")],
    as_json: Json = False,
) -> None:
    """List the Python twins of an R script's calls to the toolchain. Exits with 1 if any is absent.

    The script is read and never run, and R is not needed.
    """
    from r_reference.scan.report import show_scans

    raise Exit(0 if show_scans(scripts, as_json) else 1)


@command(app, "tstmle simulate 1a --n 200 | tstmle-r compare - --covariate W1 --Cy 4")
def compare(
    context: Context,
    file: File,
    function: Annotated[
        str,
        option(
            "Models",
            "tstmleSI, tstmleOPT, tstmle3, tmle3, ltmle, SuperLearner, forecast or fit_hal.",
        ),
    ] = "tstmleSI",
    treatment: Annotated[str, option("Columns", "The treatment's column, of 0 and 1.")] = "A",
    outcome: Annotated[str, option("Columns", "The outcome's column.")] = "Y",
    covariates: Covariates = None,
    baseline: Annotated[
        list[str] | None, option("Columns", "tstmle3's W; repeatable.", metavar="TEXT")
    ] = None,
    anodes: Annotated[list[str] | None, _nodes("ltmle's treatments", "--Anodes")] = None,
    cnodes: Annotated[list[str] | None, _nodes("ltmle's censoring nodes", "--Cnodes")] = None,
    ynodes: Annotated[list[str] | None, _nodes("ltmle's outcomes", "--Ynodes")] = None,
    survival: Annotated[
        bool, option("Columns", "ltmle's outcomes stay 1 after an event.", "--survival")
    ] = False,
    abar: Annotated[
        list[str] | None,
        option(
            "Design",
            "ltmle's regime, as 1,0; twice for a contrast. [default: all 1]",
            metavar="TEXT",
        ),
    ] = None,
    spec: Annotated[
        str, option("Design", "tmle3's ATE, ATT, ATC, TSM_all, RR, OR or PAR.")
    ] = "ATE",
    cy: Annotated[int, option("Time", "Cells that predict the outcome.", "--Cy", "--cy")] = 3,
    ca: Annotated[int, option("Time", "Cells that predict the treatment.", "--Ca", "--ca")] = 2,
    co: Annotated[int, option("Time", "tstmle3's lags.", "--Co", "--co")] = 5,
    v: Annotated[int, option("Models", "Folds.", "--V", "--v")] = 5,
    outcome_learner: Learners = None,
    treatment_learner: Learners = None,
    blip_learner: Learners = None,
    tolerance: Annotated[
        float | None, option("Output", "[default: 1e-6; tstmleSI and tstmle3 1e-8]")
    ] = None,
    seed: Seed = 0,
    library: Library = None,
    timeout: Annotated[float, Option(help="Seconds to wait for R.")] = 600,
) -> None:
    """Run one analysis in R and in Python, from one seed. Exits with 1 if they disagree.

    FILE is in R's one-column format, or has a row for each time point. For tstmle3, the
    covariates are its X. For tmle3, ltmle and SuperLearner the rows are independent, and the
    last two take learners such as SL.glm or SL.glm,screen.corP. ltmle's default is its own GLM.
    """
    from r_reference.comparing import parse_learners, prepare, show_comparison
    from r_reference.comparing_learners import FUNCTIONS, show_learner_comparison
    from r_reference.estimators.options import refuse_unused
    from r_reference.stages import TOLERANCES
    from tstmle_py.reading.files import load_table

    check_choice("--function", function, [*TOLERANCES, *FUNCTIONS])
    if tolerance is not None:
        check_between("--tolerance", tolerance, low=0)
    sources = {p: context.get_parameter_source(p.name or "") for p in context.command.params}
    typed = [p for p, source in sources.items() if source and source.name == "COMMANDLINE"]
    refuse_unused(function, {str(parameter.name): parameter.opts[0] for parameter in typed})
    if function in FUNCTIONS:
        nodes = {"Y": outcome, "X": covariates or []}
        table = load_table(file, [outcome, *nodes["X"]])
        learners = parse_learners(outcome_learner) if outcome_learner else None
        with Session(library or (), timeout=timeout) as r:
            agrees = show_learner_comparison(r, function, table, nodes, learners, tolerance, seed)
        raise Exit(0 if agrees else 1)
    data, options, loose = prepare(function, file, context.params)
    with Session(library or (), timeout=timeout) as r:
        if not show_comparison(r, function, data, tolerance, loose, seed=seed, **options):
            raise Exit(1)


@command(app, "tstmle-r validate tstmleSI seeds --source recorded --report parity.html")
def validate(
    groups: Annotated[list[str] | None, Argument(help="Which to run; by default all.")] = None,
    source: Annotated[
        str,
        Option(help="recorded, which needs no R; live; or auto, which is live where it can be."),
    ] = "auto",
    library: Library = None,
    old_sl3: OldSl3 = None,
    as_json: Json = False,
    report: Report = None,
) -> None:
    """Check this installation's estimates and variances against R's. Exits with 1 if any differ."""
    from r_reference.parity import report as record
    from r_reference.parity import suite

    check_choice("--source", source, ("auto", "live", "recorded"))
    check_report(report, "")
    outcomes = []
    for outcome in suite.outcomes(groups or (), source, library or (), old_sl3):
        outcomes.append(outcome)
        if not as_json:
            outcome.show(everything=False)
    if as_json:
        print(json.dumps(record.content(outcomes), allow_nan=False, indent=2))
    else:
        show_table("Summary", [outcome.summary() for outcome in outcomes])
    if report is not None:
        record.write(outcomes, report)
        say("Report", report)
    raise Exit(0 if all(outcome.met for outcome in outcomes) else 1)


def main() -> None:
    try:
        run(app)
    except RError as error:
        say("Error", error)
        sys.exit(3)
