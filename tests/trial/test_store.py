import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path, PureWindowsPath

import pandas as pd
import pytest

import tstmle_py as ts
from tests.helpers import python, refused
from tests.trial.test_live import live
from tstmle_py.trial.store import sqlite_address

HERE = Path(__file__).parent


@pytest.fixture
def stored(tmp_path):
    """A simulated trial in format 1. The file must open in every release, so never rewrite it."""
    return Path(shutil.copy(HERE / "format_1.db", tmp_path))


def test_a_version_1_file_opens_whole_and_goes_on(stored):
    trial = ts.Trial(stored)
    expected = pd.read_csv(HERE / "format_1.csv")
    pd.testing.assert_frame_equal(trial.export().astype(expected.dtypes), expected)
    assert list(trial.log()["kind"]).count("correct") == 1
    assert trial.assign().t == 41
    trial.record(1.5)
    assert live(trial, 45).status().n_used == 42


def version(path):
    with closing(sqlite3.connect(path)) as db:
        return db.execute("PRAGMA user_version").fetchone()[0]


def test_only_designs_that_the_release_lacks_get_a_new_version(stored, tmp_path):
    ts.Trial(stored).skip()
    designs = [{}, {"design": "fixed"}, {"stop": True}]
    paths = [ts.Trial.new(tmp_path / f"{at}.db", **own).path for at, own in enumerate(designs)]
    assert [version(path) for path in (stored, *paths)] == [1, 1, 2, 2]


def test_a_version_2_file_opens_whole_and_goes_on(tmp_path):
    """Simulated, like the other. Never rewrite it."""
    trial = ts.Trial(shutil.copy(HERE / "format_2.db", tmp_path))
    expected = pd.read_csv(HERE / "format_2.csv", parse_dates=["date"])
    assert len(trial.export()) == 30
    for row in expected[30:].itertuples():
        trial.assign(date=row.date)
        trial.record(row.outcome)
    pd.testing.assert_frame_equal(trial.export().astype(expected.dtypes), expected)


def test_a_windows_share_has_an_empty_authority(stored):
    share = sqlite_address(PureWindowsPath(r"\\server\share\my trial.db"))
    assert share == "file:////server/share/my%20trial.db?mode=rw"
    assert sqlite_address(PureWindowsPath("C:/t.db")) == "file:///C:/t.db?mode=rw"


def run_sql(statement):
    def change(path):
        with closing(sqlite3.connect(path)) as db:
            db.executescript(statement)

    return change


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (run_sql("PRAGMA user_version = 3"), "newer tstmle_py"),
        (run_sql("DELETE FROM events WHERE number = 9"), "damaged"),
        (run_sql("UPDATE events SET t = 2 WHERE number = 2"), "damaged"),
        (run_sql("DROP TABLE events"), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "damaged"),
        (lambda path: path.write_bytes(b""), "not a trial file"),
        (lambda path: path.write_text("t,outcome\n" * 99), "not a trial file"),
    ],
)
def test_a_damaged_or_newer_file_is_refused_and_left_untouched(spoil, words, stored):
    trial = ts.Trial(stored)
    spoil(stored)
    before = stored.read_bytes()
    for step in (trial.assign, trial.skip, trial.status, lambda: ts.Trial(stored)):
        with refused(words, "untouched"):
            step()
    assert stored.read_bytes() == before


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it forks and kills processes")
@pytest.mark.parametrize("ordeal", ["kill", "race"])
@pytest.mark.slow
def test_no_acknowledged_record_is_lost_and_no_assignment_changes(ordeal, tmp_path):
    run = python(HERE / "ordeals.py", ordeal, tmp_path, env={"OPENBLAS_NUM_THREADS": "1"})
    assert run.returncode == 0, run.stderr
    said = pd.read_csv(tmp_path / "said.csv", names=["file", "step", "t", "first", "second"])
    assert (said["step"] == "record").sum() >= 50
    for name, own in said.groupby("file"):
        rows = ts.Trial(tmp_path / name).export().set_index("t")
        assigned, recorded = (own[own["step"] == step] for step in ("assign", "record"))
        kept = rows.loc[assigned["t"], ["treatment", "probability"]].to_numpy()
        assert rows["date"].notna().all()
        assert kept == pytest.approx(assigned[["first", "second"]].to_numpy(), abs=1e-12)
        assert recorded["t"].is_unique
        assert list(rows.loc[recorded["t"], "outcome"]) == list(recorded["first"])
