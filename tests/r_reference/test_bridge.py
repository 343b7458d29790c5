"""The bridge against a real R. With TSTMLE_FULL set, as in CI, a missing R is a failure."""

import os
import re
import signal
import subprocess

import numpy as np
import pytest
from scipy.optimize import nnls

from r_reference import RError, RUnavailable, Session
from r_reference.cli import main
from r_reference.parity import scripted, suite
from tests.helpers import diary, refused, require


@pytest.fixture(scope="module")
def r():
    with Session() as session:
        try:
            found = session.versions("glmnet", "nnls")
        except RUnavailable as error:
            require(False, str(error))
        require(all(found.values()), "R's glmnet and nnls are not installed")
        yield session


X, Y = diary()[["A", "W", "X"]].to_numpy(), diary()["Y"].to_numpy()


def test_the_lasso_matches_live_glmnet(r):
    origin, cases = suite.check("glmnet", "live")
    assert origin.startswith("LIVE")
    assert [one.agrees for own in cases.values() for one in own] == [True] * 5


def test_rs_error_arrives_with_its_message_and_the_session_goes_on(r):
    with pytest.raises(RError, match=r"number of observations in y \(5\)"):
        r.glmnet(X, Y[:5], [0.1])
    np.testing.assert_allclose(r.nnls(X, Y), nnls(X, Y)[0])


@pytest.mark.skipif(os.name != "posix", reason="it sends POSIX signals")
@pytest.mark.parametrize(("blow", "words"), [("SIGKILL", "crashed"), ("SIGSTOP", "no answer")])
def test_a_crash_or_a_hang_is_an_exception_and_r_starts_again(blow, words, r, monkeypatch):
    before = r.nnls(X, Y)
    r._worker.process.send_signal(getattr(signal, blow))
    with monkeypatch.context() as patch:
        patch.setattr(r, "_timeout", 0.5)
        with pytest.raises(RError, match=words):
            r.nnls(X, Y)
    np.testing.assert_array_equal(r.nnls(X, Y), before)


def test_text_crosses_as_data_and_is_never_run(r, tmp_path):
    code = f'x"); file.create("{tmp_path}/ran"); ("'
    assert r.versions(code)[code] is None
    with pytest.raises(RError, match="should be one of"):
        r.glmnet(X, Y, [0.1], family=code)
    with refused("A learner's name must be one of"):
        r.super_learner(X, Y, ["system"], np.arange(120) % 2)
    assert not list(tmp_path.iterdir())


def test_the_users_library_comes_first_and_the_doctor_reports_it(r, command, tmp_path):
    (package := tmp_path / "library" / "sl3").mkdir(parents=True)
    (package / "DESCRIPTION").write_text(
        "Package: sl3\nVersion: 9.8.7\nImports: stats,\n nowhere (>= 1)\n"
    )
    status, output, _ = command(main, "doctor --library library")
    assert "with this R and this rpy2" in output
    assert re.search(r"\| nowhere +\| sl3 ", output)
    assert "| 9.8.7" in output
    assert status == ("missing" in output)


def test_the_working_folders_workspace_and_profiles_are_ignored(r, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    masks = "lapply <- getRversion <- function(...) stop('masked'); save.image()"
    subprocess.run(["Rscript", "-e", masks], check=True)
    (tmp_path / ".Rprofile").write_text("file.create('profile_ran')\n")
    (tmp_path / ".Renviron").write_text("R_DEFAULT_PACKAGES=no_such_package\nR_LIBS_SITE=.\n")
    before = set(tmp_path.iterdir())
    with Session() as clean:
        assert clean.versions("nnls") == r.versions("nnls")
    assert tmp_path / ".RData" in before
    assert set(tmp_path.iterdir()) == before


def test_random_numbers_match_live_r(r):
    assert [one.agrees for _, own in scripted.seeds(r) for one in own] == [True] * 4
