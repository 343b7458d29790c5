"""``tstmle-r compare`` on R's recorded answers.

To record them again: python -m tests.r_reference.test_compare R_LIBRARY OLD_SL3
"""

import io
import shlex
import sys
from contextlib import chdir, nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

import tstmle_py as ts
from r_reference import Session, cli
from r_reference.parity.cases import simulated
from r_reference.parity.estimators import follow_up, one_treatment
from r_reference.parity.recordings import Recorder, Recording
from tstmle_py.cli.app import main as tstmle

FOLDER = Path(__file__).resolve().with_name("recorded")
FILES = {"1.4.5": "sl3_1.4.5", "1.0.0": "sl3_1.0.0", "estimators": "estimators"}
PLAIN = "compare d.csv --covariate W1 --Cy 4 --V 3"
DEFAULTS = " ".join(
    f"--{node}-learner Lrnr_{name}"
    for node in ("outcome", "treatment")
    for name in ("mean", "glm_fast", "glmnet")
)
LONE = "--outcome-learner Lrnr_glm --treatment-learner Lrnr_glm"
EXAMPLE = "compare - --covariate W1 --Cy 4"
POINT = "compare point.csv --covariate W1 --covariate W2 --function"
VISITS = (
    "compare visits.csv --function ltmle --Anodes A1 --Anodes A2 --Cnodes C1 --Cnodes C2 "
    "--covariate W --covariate L1"
)
CASES = [
    ("1.4.5", PLAIN),
    ("1.4.5", f"{PLAIN} {DEFAULTS}"),
    ("1.4.5", f"{PLAIN} {DEFAULTS} --Ca 1"),
    ("1.4.5", f"{PLAIN} --outcome-learner Lrnr_glm --outcome-learner Lrnr_mean --seed 3"),
    ("1.4.5", f"compare long.csv {LONE} --function tstmle3 --Co 1 --covariate W1 --baseline site"),
    ("estimators", f"{POINT} tmle3 --spec RR"),
    ("estimators", f"{POINT} ltmle --abar 1 --abar 0 --outcome-learner SL.glm,screen.corP --V 3"),
    ("estimators", f"{POINT} SuperLearner --V 3 --seed 5"),
    ("estimators", f"{VISITS} --Ynodes Y1 --Ynodes Y2 --survival --abar 1,0"),
    ("1.0.0", PLAIN),
    ("1.0.0", f"{PLAIN} {DEFAULTS}"),
    ("1.0.0", f"{PLAIN} {LONE}"),
    ("1.0.0", f"{PLAIN} --function tstmleOPT"),
]


def write_series():
    frame = simulated("1a", 150, 0).assign(site=["x", "y", "z"] * 50)
    frame.to_csv("long.csv", index=False)
    frame[:60].to_csv("d.csv", index=False)
    one_treatment(60, 0, binary=True).to_csv("point.csv", index=False)
    follow_up(80, 0, "survival", censored=True).to_csv("visits.csv", index=False)


@pytest.fixture
def compare(command, monkeypatch):
    write_series()

    def run(line=PLAIN, sl3="1.4.5"):
        recording = Recording(FOLDER / f"{FILES[sl3]}.jsonl")
        monkeypatch.setattr(cli, "Session", lambda *_, **__: nullcontext(recording))
        return command(cli.main, line)

    return run


@pytest.mark.parametrize(("sl3", "line"), CASES)
def test_either_sl3_agrees_with_any_library_from_the_seed_alone(sl3, line, compare):
    status, output, errors = compare(line, sl3)
    assert status == 0, output + errors
    assert "agree at every stage" in output


def test_the_helps_example_agrees(compare, command, monkeypatch):
    assert f"tstmle simulate 1a --n 200 | tstmle-r {EXAMPLE}" in compare("compare --help")[1]
    piped = command(tstmle, "simulate 1a --n 200")[1].encode()
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(piped)))
    assert compare(EXAMPLE)[0] == 0


@pytest.mark.parametrize(
    ("sl3", "options", "words"),
    [
        ("1.4.5", LONE, "only one learner. Add --outcome-learner Lrnr_mean"),
        ("1.0.0", "--function tstmleOPT --blip-learner Lrnr_mean", "Add --blip-learner Lrnr_glm"),
        ("1.4.5", "--function tstmle3", "needs 150 rows"),
        ("1.4.5", "--Cy 1", "one cell. Give --Cy 2"),
        ("1.0.0", "--Ca 1", "one cell. Give --Ca 2"),
        ("1.0.0", "--function tstmle3", "needs sl3 1.4.5"),
        ("1.4.5", "--covariate site", "only --function tstmle3 takes"),
        ("1.4.5", """--outcome-learner 'Lrnr_glmnet:{"lambda": 0.1}'""", "Give two or more"),
        ("1.4.5", "--function tmle3", "does not use '--Cy', '--V'"),
        ("1.4.5", "--abar 1", "does not use '--abar'"),
    ],
)
def test_what_r_cannot_run_is_refused_with_the_cause(sl3, options, words, compare):
    status, _, errors = compare(f"{PLAIN} {options}", sl3)
    assert status == 2
    assert words in " ".join(errors.split())


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"{POINT} tmle3 --spec MSM", "--spec must be one of"),
        (f"{POINT} tmle3 --treatment W3", "must hold 0 and 1"),
        (f"{POINT} ltmle --abar 1,1", "each of the 1 treatments"),
        (f"{POINT} SuperLearner --outcome-learner Lrnr_glm", "no wrapper 'Lrnr_glm'"),
        (f"{VISITS} --Ynodes Y1 --Ynodes Y2", "'A2' is missing"),
    ],
)
def test_the_estimators_bad_options_are_refused_before_r_runs(line, words, compare):
    status, _, errors = compare(line, "estimators")
    assert status == 2
    assert words in " ".join(errors.split())


@pytest.mark.parametrize(
    ("stage", "spoil"),
    [
        ("predictions", lambda fit: {"initialData": fit["initialData"] + 1e-6, "tmlePsi": 0}),
        ("targeting", lambda fit: {"tmlePsi": fit["tmlePsi"] + 1e-6}),
        ("variance", lambda fit: {"tmleSD": float("nan")}),
    ],
)
def test_compare_names_the_first_stage_that_diverges(stage, spoil, compare, monkeypatch):
    real = ts.compat.tstmleSI
    monkeypatch.setattr(ts.compat, "tstmleSI", lambda *a, **k: (f := real(*a, **k)) | spoil(f))
    status, output, _ = compare()
    assert status == 1
    assert f"The first stage that diverges: {stage}." in output


def record(sl3, library):
    with Session(library) as session, TemporaryDirectory() as folder, chdir(folder):
        recorder = Recorder(session, ())
        recorder.versions = session.versions
        cli.Session = lambda *_, **__: nullcontext(recorder)
        write_series()
        ts.simulate("1a", 200).to_csv("example.csv", index=False)
        lines = [line for version, line in CASES if version == sl3]
        for line in lines + [EXAMPLE.replace(" - ", " example.csv ")] * (sl3 == "1.4.5"):
            print(line, "->", cli.app(shlex.split(line), standalone_mode=False))
        others = ["tmle3", "ltmle", "SuperLearner"] if sl3 == "estimators" else ["tstmle"]
        packages = ["sl3", *others, "origami"]
        recorder.save(FOLDER / f"{FILES[sl3]}.jsonl", session.versions(*packages))


if __name__ == "__main__":
    new, old = (Path(folder).resolve() for folder in sys.argv[1:])
    record("1.4.5", [new])
    record("estimators", [new])
    record("1.0.0", [old, new])
