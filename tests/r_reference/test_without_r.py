from contextlib import nullcontext

import pytest

import tstmle_py as ts
from r_reference import cli
from r_reference.installation import fitting_rpy2
from r_reference.parity.cases import simulated
from r_reference.parity.recordings import FOLDER, Recording
from tests.helpers import python

COMPARE = "compare d.csv --covariate W1 --covariate W2 --covariate W3 --Cy 2 --Ca 2 --V 3"


def test_compat_runs_and_the_bridge_says_what_to_install(tmp_path):
    (tmp_path / "rpy2.py").write_text("raise ModuleNotFoundError(\"No module named 'rpy2'\")")
    script = """
import tstmle_py as ts
from r_reference.cli import main
from tstmle_py.compat.tstmle.cells import as_one_column
frame, glm = ts.simulate("1a", 150), ["Lrnr_glm"]
data = as_one_column(frame["A"], frame["Y"], frame[["W1"]])
fits = [getattr(ts.compat, f"tstmle{kind}")(data, V=2, Q_library=glm) for kind in ("SI", "MI")]
fits += [ts.compat.tstmleOPT(data, V=2, blip_library=glm)]
fits += [ts.compat.tstmle3(data, {"A": "A", "Y": "Y", "X": ["W1"]}, Co=1)]
print([len(fit["IC"]) for fit in fits])
main()
"""
    run = python(
        "-c", script, "doctor", env={"PATH": "", "R_HOME": "", "PYTHONPATH": str(tmp_path)}
    )
    assert run.stdout.startswith("[149, 149, 149, 150]\nR: missing"), run.stderr
    (message,) = [line for line in run.stderr.splitlines() if "compiling" not in line]
    assert "install R" in message
    assert "pip install 'rpy2" in message
    assert run.returncode == 3


def test_the_rpy2_that_fits_follows_rs_version():
    assert [fitting_rpy2(r) for r in ("4.2.2", "4.5.1")] == ["rpy2==3.5.17", "rpy2>=3.6"]


@pytest.fixture
def compare(command, monkeypatch):
    """``tstmle-r compare`` on a series for which R's answers were recorded."""
    recording = Recording(FOLDER / "tstmleSI.jsonl")
    monkeypatch.setattr(cli, "Session", lambda *_, **__: nullcontext(recording))
    simulated("1a", 80, 0).to_csv("d.csv", index=False)
    return lambda: command(cli.main, COMPARE)


def test_compare_reports_agreement(compare):
    status, output, _ = compare()
    assert status == 0
    assert "agree at every stage" in output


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
