"""``tstmle-r scan``: what it finds in a script, and that it claims only what works."""

import json
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import r_reference
from r_reference.cli import main
from r_reference.scan.report import scan
from r_reference.scan.source import tokens_of
from r_reference.scan.twins import findings
from r_reference.scan.uses import uses_in, vocabulary
from tstmle_py.compat import sl3
from tstmle_py.errors import InputError


def statuses(code):
    return {one.r: one.status for use in uses_in(tokens_of(code)) for one in findings(use)}


@pytest.mark.parametrize(
    ("code", "name", "status"),
    [
        ("Lrnr_glmnet$new(type.measure = 'auc')", "Lrnr_glmnet(type.measure =)", "equal"),
        ("sl3::Lrnr_arima$new(order = c(1, 0, 1))", "Lrnr_arima(order =)", "close"),
        ("make_learner(Lrnr_ranger, num.trees = n)", "Lrnr_ranger(num.trees =)", "family"),
        ("make_learner('Lrnr_ranger', splitrule = 'x')", "Lrnr_ranger(splitrule =)", "absent"),
        ("list(list('Lrnr_glm', relax = TRUE))", "Lrnr_glm(relax =)", "absent"),
        ("Lrnr_caret$new('xgbTree', trControl = own)", "Lrnr_caret(...)", "absent"),
        ("Lrnr_solnp$new(rho = 2)", "Lrnr_solnp(...)", "absent"),
        ("Lrnr_glm$new(formula = y ~ ns(x, 3))", "Lrnr_glm(...)", "absent"),
        ("Lrnr_h2o_glm$new()", "Lrnr_h2o_glm", "absent"),
        ("Lrnr_of_another_package$new()", "Lrnr_of_another_package", "absent"),
        ("fit_hal(x, y, family = 'cox')", "fit_hal(...)", "absent"),
        ("fit_hal(x, y, yolo = TRUE)", "fit_hal(yolo =)", "absent"),
        ("make_folds(d, window_size = 9)", "make_folds(window_size =)", "equal"),
        ("make_folds(d, cluster_id = id)", "make_folds(cluster_id =)", "equal"),
        ("make_folds(d, shuffle = TRUE)", "make_folds(shuffle =)", "absent"),
        ("Lrnr_cv$new(x)$train(t)$update(u, drop_old = TRUE)", "$update(drop_old =)", "equal"),
        ("Lrnr_glm$new()$sample(task)", "$sample", "absent"),
        ("tmle_ATE(1, 0, variable_types = own)", "tmle_ATE(variable_types =)", "equal"),
        ("ltmle(d, SL.library = 'SL.step')", "SL.step", "equal"),
        ("ltmle(d, no.such = 1)", "ltmle(no.such =)", "absent"),
        ("tmle::tmle(Y, A, W)", "tmle", "absent"),
        ("c('SL.mean', 'SL.loess')", "SL.loess", "absent"),
    ],
)
def test_a_name_an_argument_and_a_constant_each_get_their_status(code, name, status):
    assert statuses(code)[name] == status


@pytest.mark.parametrize(
    "code",
    [
        '# Lrnr_h2o_glm$new()\nprint(\'a Lrnr_h2o_glm # fit\'); r"(Lrnr_h2o_glm$new(")"',
        "risk <- function(x) x; risk(1); d[, mean(training)]; other::importance(fit)",
        "Lrnr_mine <- R6Class('Lrnr_mine'); Lrnr_mine$new(a = 1)",
        "library(SuperLearner); model$train(x); x$bound",
    ],
)
def test_comments_text_and_the_scripts_own_names_are_not_the_toolchains(code):
    assert statuses(code) == {}


def test_what_is_taken_out_of_the_code_is_no_longer_claimed(monkeypatch):
    code = "Lrnr_glm$new(); Lrnr_cv$new(x)$cv_risk(loss)"
    assert "absent" not in statuses(code).values()
    monkeypatch.setattr(sl3, "__all__", [name for name in sl3.__all__ if name != "Lrnr_glm"])
    for kind in (sl3.Lrnr_cv, sl3.Lrnr_sl):
        monkeypatch.delattr(kind, "cv_risk")
    assert statuses(code) == {"Lrnr_glm": "absent", "Lrnr_cv": "equal", "$cv_risk": "absent"}


def test_every_name_has_a_twin_or_a_next_step():
    for package, names in vocabulary().items():
        code = "\n".join(f"{package}::`{name}`" for name in names if package != "$")
        found = [one for use in uses_in(tokens_of(code)) for one in findings(use)]
        assert len(found) == len(names) * (package != "$")
        assert all(one.python for one in found)


def test_the_parity_scripts_whose_translations_run_name_nothing_absent():
    for path in (Path(r_reference.__file__).parent / "parity" / "scripts").glob("*.R"):
        assert [one for one in scan(str(path)) if one.status == "absent"] == [], path.name


def test_only_a_documents_chunks_are_read_and_nothing_is_run(command, tmp_path):
    text = "Don't use Lrnr_h2o_glm.\n```{r a}\nfile.create('ran')\nLrnr_mean$new()\n```\nIt's done."
    (tmp_path / "notes.Rmd").write_text(text, "utf-16")
    (tmp_path / "other.R").write_text("Lrnr_glm$new(`\x1b[2J` = 1)")
    status, output, _ = command(main, "scan notes.Rmd --json")
    found = {"line": 4, "r": "Lrnr_mean", "status": "equal", "python": "sl3.Lrnr_mean"}
    assert (status, json.loads(output)) == (0, {"notes.Rmd": [found]})
    status, output, _ = command(main, "scan notes.Rmd other.R")
    assert status == 1
    assert "1 of 2 files name nothing absent" in output
    assert "\x1b" not in output
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "cannot be read"),
        (b"\x1f\x8b\x00", "is not text"),
        (b"x <- 1\nLrnr_glm$new(", "line 2 is not closed"),
        (b"x <- 'a", "line 1 has no closing"),
    ],
)
def test_a_file_that_is_not_r_code_is_refused(content, words, command, tmp_path):
    if content:
        (tmp_path / "a.R").write_bytes(content)
    status, _, errors = command(main, "scan a.R")
    assert (status, words in errors) == (2, True)


PIECES = (
    "Lrnr_glmnet$new( Lrnr_arima$new( Lrnr_expSmooth$new( Lrnr_sl$new( make_learner( fit_hal( "
    "list( c( ) ) ) , , = alpha order lower formula fit_control "
    "'Lrnr_glm' 1 -2 1e999 NULL ~ x function $"
)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from(PIECES.split()), max_size=12))
def test_any_code_is_scanned_or_refused(pieces):
    code = " ".join(pieces)
    with suppress(InputError):
        found = statuses(code + ")" * (code.count("(") - code.count(")")))
        assert set(found.values()) <= {"equal", "close", "family", "absent"}
