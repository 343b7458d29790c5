"""``python -m validation``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from r_reference.cli import Library
from tstmle_py.cli.options import new_app
from tstmle_py.cli.output import run

Names = Annotated[list[str] | None, Argument(help="Which to run; by default all.")]

app = new_app("Check tstmle_py against simulations, against R, and against the clock.")


@app.command()
def tables(
    names: Names = None,
    draws: Annotated[
        int | None, Option(help="Draws per cell, for a quick look that is not judged.")
    ] = None,
    jobs: Annotated[int, Option(help="Processes; -1 for all cores.")] = -1,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler.")] = None,
    folder: Annotated[Path, Option(help="Where finished draws are kept.")] = Path(".studies"),
) -> None:
    """Run the simulation studies, beside the paper's figures. Resumes after a stop."""
    from validation import tables

    met = tables.run(names or (), draws, jobs, scheduler, folder)
    raise Exit(0 if met or draws else 1)


@app.command()
def parity(
    names: Names = None,
    source: Annotated[
        str, Option(help="auto, live, recorded, or record to rewrite the recordings.")
    ] = "auto",
    library: Library = None,
    old_sl3: Annotated[Path | None, Option(help="The folder that holds sl3 1.0.0.")] = None,
) -> None:
    """Compare Python with the R packages, by case and stage."""
    from r_reference.parity import suite

    raise Exit(0 if suite.run(names or (), source, library or (), old_sl3) else 1)


@app.command()
def bench(
    names: Names = None,
    library: Library = None,
    series: Annotated[
        Path | None, Option(help="A series in R's one-column format, for single.")
    ] = None,
) -> None:
    """Time Python and its rivals side by side, on one thread each."""
    from validation.bench import suite

    raise Exit(0 if suite.run(names or (), library or (), series) else 1)


@app.command()
def figure(path: Annotated[str, Argument(help="The image to write.")]) -> None:
    """Draw the paper's figure of an adaptive trial's estimates against the truth."""
    from validation.studies import trials

    trials.figure(path)


if __name__ == "__main__":
    run(app)
