"""Calls from R: the manual's example in a real R, and what reticulate makes of R's values."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import tstmle_py as ts
from r_reference.parity.cases import cells
from tests.helpers import GLMS, ROOT, assert_same, quick, refused, require
from tests.test_docs import blocks
from tstmle_py.compat.tstmle.cells import as_one_column

PREAMBLE = "if (!requireNamespace('reticulate', quietly = TRUE)) quit(status = 9)\n"
ENDING = """
write.csv(diary, "diary.csv", row.names = FALSE)
numbers <- c(found$estimate, found$std_error, fit$tmlePsi, fit$tmleSD)
writeLines(paste0("[", toString(sprintf("%.15g", numbers)), "]"), "numbers.json")

# The page's advice on what crosses.
gaps <- diary
gaps$weather[20] <- gaps$stress[30] <- NA
gaps$slept <- as.numeric(as.logical(gaps$slept))
again <- ts$estimate_effect(
  gaps, "walk", "slept", covariates = c("stress", "weather"),
  lags = 1, probability = 0.5, outcome_learner = "glm", seed = 1
)
write.csv(gaps, "gaps.csv", row.names = FALSE)
in_python <- function(x) inherits(x, "python.builtin.object")
table <- again$to_frame()
if (in_python(table)) table <- as.data.frame(table$to_dict("list"))
ends <- if (in_python(fit$tmleCI)) fit$tmleCI$tolist() else fit$tmleCI
writeLines(sprintf("%.15g", c(table$estimate[1], ends)), "crossed.txt")
"""


def test_the_manuals_r_code_gives_pythons_numbers(tmp_path):
    require(shutil.which("Rscript"), "R is not installed")
    code = "".join(blocks(ROOT / "docs" / "reticulate.md", "r"))
    (tmp_path / "page.R").write_text(PREAMBLE + code + ENDING)
    env = os.environ | {"RETICULATE_PYTHON": sys.executable, "PYTHONPATH": str(ROOT), "TZ": "UTC"}
    run = subprocess.run(
        ["Rscript", "page.R"], cwd=tmp_path, env=env, capture_output=True, text=True
    )
    require(run.returncode != 9, "R's reticulate is not installed")
    assert run.returncode == 0, run.stderr

    diary, gaps = (pd.read_csv(tmp_path / name) for name in ("diary.csv", "gaps.csv"))
    settings = {"lags": 1, "probability": 0.5, "outcome_learner": "glm", "seed": 1}
    result, again = (
        ts.estimate_effect(frame, "walk", "slept", covariates=["stress", "weather"], **settings)
        for frame in (diary, gaps)
    )
    whole = diary.dropna()
    fit = ts.compat.tstmleSI(
        as_one_column(whole["walk"], whole["slept"], whole[["stress"]]),
        **{"Cy": 6, "Ca": 5, "V": 3, "seed": 1, "g_library": ["Lrnr_glm"]},
        Q_library=["Lrnr_mean", ("Lrnr_glmnet", {"alpha": 0.5})],
    )
    expected = [result.estimate, result.std_error, fit["tmlePsi"], fit["tmleSD"]]
    assert json.loads((tmp_path / "numbers.json").read_text()) == pytest.approx(expected, abs=1e-9)
    assert again.estimate != result.estimate
    crossed = np.loadtxt(tmp_path / "crossed.txt")
    assert crossed == pytest.approx([again.estimate, *fit["tmleCI"]], abs=1e-9)


def test_a_named_list_is_one_learner_with_its_arguments():
    def estimate(library):
        options = {"Cy": 6.0, "V": 2.0, "seed": 1.0, "g_library": "Lrnr_mean"}
        return ts.compat.tstmleSI(cells("1a", 100, 0), Q_library=library, **options)["tmlePsi"]

    from_r, expected = (
        {"": "Lrnr_glmnet", "alpha": 0.5},
        estimate([("Lrnr_glmnet", {"alpha": 0.5})]),
    )
    assert estimate(from_r) == estimate([from_r]) == expected != estimate("Lrnr_glmnet")


def _trial(number, frame, folder):
    trial = ts.Trial.new(folder / f"{number.__name__}.db", seed=number(3), planned_rows=number(40))
    return trial.assign().treatment


CALLS = {
    "effect": lambda k, frame, _: (
        quick(frame, lags=k(2), delay=k(1), seed=k(1), n_jobs=k(1)).estimate
    ),
    "horizon": lambda k, frame, _: quick(frame, horizon=k(1)).estimate,
    "summary": lambda k, frame, _: (
        quick(frame, summaries=[ts.summaries.rolling_mean("Y", k(3))]).estimate
    ),
    "sequence": lambda k, frame, _: (
        ts.estimate_sequence(frame, "A", "Y", regime=[k(1), k(0)], lags=k(1), **GLMS).estimate
    ),
    "simulate": lambda k, *_: ts.simulate("1a", k(50), seed=k(2))["Y"].tolist(),
    "trial": _trial,
}


@pytest.mark.parametrize("name", CALLS)
def test_whole_numbers_may_arrive_as_doubles(name, frame, tmp_path):
    assert CALLS[name](float, frame, tmp_path) == CALLS[name](int, frame, tmp_path)


def test_a_fraction_is_still_no_count(frame):
    with refused("lags must be a whole number", "1.5"):
        quick(frame, lags=1.5)


@pytest.mark.parametrize("column", ["A", "Y", "W"])
def test_rs_missing_integer_is_missing(column, frame):
    frame, gap = frame.round(), frame.index == 30
    from_r = frame.assign(**{column: frame[column].mask(gap, -(2**31)).astype(np.int32)})
    assert_same(quick(from_r), quick(frame.assign(**{column: frame[column].mask(gap)})))
