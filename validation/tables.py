"""Run the simulation studies."""

import hashlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import tstmle_py as ts
from tstmle_py.cli.output import show_table
from tstmle_py.errors import check_choice, check_count
from tstmle_py.simulation.studies import Cell, run_cells, workers
from validation import scenarios
from validation.studies import (
    beyond,
    checks,
    combinations,
    confounders,
    effects,
    live,
    periods,
    sequences,
    short,
    soundness,
    switchbacks,
    targets,
    trials,
)
from validation.studies.common import Study

STUDIES: dict[str, Study] = {
    study.__name__: study
    for study in (
        effects.table1,
        effects.default_lags,
        effects.table2,
        effects.processes,
        effects.hal,
        effects.missing,
        confounders.recorded,
        confounders.untuned,
        confounders.unrecorded,
        confounders.persistent,
        short.short,
        targets.among,
        targets.treated,
        beyond.arms,
        beyond.shifts,
        beyond.shifts_misspecified,
        beyond.population,
        combinations.combinations,
        switchbacks.switchbacks,
        periods.declared,
        periods.undeclared,
        periods.fresh,
        periods.horizon,
        sequences.sequences,
        sequences.robustness,
        trials.table3,
        trials.rules,
        live.status,
        live.crossovers,
        live.stopping,
        trials.anytime,
        trials.sparse,
        checks.delays,
        checks.power,
        checks.diagnostics,
        soundness.scenarios,
        soundness.scenario_features,
        soundness.scenario_pairs,
        soundness.scenario_trust,
        soundness.scenario_warnings,
        soundness.scenario_refusals,
        soundness.known_faults,
    )
}


def code_version() -> str:
    """A hash of the source, so that a study never resumes from other code's draws."""
    folders = (
        Path(ts.__file__).parent,
        Path(checks.__file__).parent,
        Path(scenarios.__file__).parent,
    )
    files = [path for folder in folders for path in sorted(folder.rglob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:12]


def run(
    names: Sequence[str], count: int | None, jobs: int, scheduler: str | None, folder: Path
) -> bool:
    """Print each study, and return whether all met their targets. ``count`` overrides the draws."""
    for name in names:
        check_choice("A study", name, STUDIES)
    if count is not None:
        check_count("--draws", count, 2)
    folder = folder / code_version()

    def draws(function: Callable[..., Any], planned: int, **settings: Any) -> pd.DataFrame:
        label = " ".join(map(str, [function.__name__, *settings.values()]))
        return run_cells([Cell(function, count or planned, settings)], folder, label)[0]

    with workers(jobs, scheduler):
        met = [
            show_table(f"{name}. {STUDIES[name].__doc__}", list(STUDIES[name](draws)))
            for name in names or STUDIES
        ]
    return all(met)
