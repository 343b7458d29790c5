"""The package as users get it: built, installed elsewhere, and run outside the checkout."""

import json
import os
import shutil
import subprocess

import pytest

import tstmle_py as ts
from r_reference.parity.groups import GROUPS
from tests.helpers import ROOT, python, require

pytestmark = pytest.mark.outside

PARTS = ("pyproject.toml", "README.md", "LICENSE", "tstmle_py", "r_reference")
EXAMPLE = ROOT / "examples" / "sleep.csv"
OFF = """
_infer, _make = Martingale.infer, Estimate.__init__
Estimate.__init__ = lambda self, value, *rest, **named: _make(self, value + 1e-4, *rest, **named)
_wider = lambda true: replace(true, std_error=(true.std_error**2 + 1e-4) ** 0.5)
Martingale.infer = lambda self, estimate: _wider(_infer(self, estimate))
"""


@pytest.fixture
def source(tmp_path):
    (folder := tmp_path / "source").mkdir()
    for part in PARTS:
        if (ROOT / part).is_dir():
            shutil.copytree(
                ROOT / part, folder / part, ignore=shutil.ignore_patterns("__pycache__")
            )
        else:
            shutil.copy(ROOT / part, folder)
    return folder


def install(what, target):
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--target", target]
    run = python("-m", "pip", "install", *options, what)
    assert run.returncode == 0, run.stderr


def run_example(site, learner, **env):
    columns = ["--treatment", "walk", "--outcome", "sleep", "--outcome-learner", learner]
    options = ["--probability", "0.5", "--json", "--report", "report.html"]
    env |= {"PYTHONPATH": str(site)}
    run = python(
        site / "bin" / "tstmle", "estimate", EXAMPLE, *columns, *options, env=env, cwd=site.parent
    )
    assert run.returncode == 0, run.stderr
    expected = ts.estimate_effect(
        EXAMPLE, "walk", "sleep", probability=0.5, outcome_learner=learner
    )
    assert json.loads(run.stdout)["estimate"] == pytest.approx(expected.estimate)
    return run.stderr


def test_a_wheel_runs_the_example_caches_kernels_when_read_only_and_validates(source, tmp_path):
    python("-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, source, check=True)
    install(next(tmp_path.glob("*.whl")), site := tmp_path / "site")
    assert (site / "tstmle_py" / "py.typed").exists()
    assert (site / "r_reference" / "glue.R").exists()
    # A file in the cache folder's place stops even root from writing there.
    shutil.rmtree(cache := site / "tstmle_py" / "models" / "__pycache__")
    cache.touch()
    home = {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}
    assert ["compiling" in run_example(site, "boosting", **home) for _ in range(2)] == [True, False]
    check_validate(site, **home)


def check_validate(site, **env):
    """With no R, it passes; and fails once the installed code is off by 1e-4."""
    env |= {"PYTHONPATH": str(site), "PATH": "", "R_HOME": ""}
    line = [site / "bin" / "tstmle-r", "validate", "estimate_effect", "pieces", "--json"]

    def failures():
        run = python(*line, "--source", "recorded", env=env, cwd=site.parent)
        rows = [row for group in json.loads(run.stdout)["groups"] for row in group["comparisons"]]
        return run.returncode, {row["quantity"] for row in rows if not row["passed"]}

    parity = site / "r_reference" / "parity"
    assert {path.stem for path in parity.glob("recorded/*.jsonl")} == set(GROUPS)
    assert list(parity.glob("scripts/*.R"))
    assert (parity / "report.html").exists()
    assert failures() == (0, set())
    with (site / "tstmle_py" / "targeting" / "variance.py").open("a") as code:
        code.write(OFF)
    status, quantities = failures()
    assert status == 1
    assert {"estimate", "std_error", "tmlePsi", "tmleSD"} <= quantities


def test_a_local_git_url_runs_the_example(source, tmp_path):
    require(shutil.which("git"), "git is not installed")
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    clean = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Copy"]):
        subprocess.run([*git, *step], cwd=source, env=clean, check=True, capture_output=True)
    install(f"git+{source.as_uri()}", site := tmp_path / "site")
    run_example(site, "incremental")
    assert "Effect of" in (tmp_path / "report.html").read_text()
