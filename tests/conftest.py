import gc
import os
import shlex

import pytest
from hypothesis import HealthCheck, settings

from tests.helpers import SHARED, diary

os.environ.setdefault("MPLBACKEND", "Agg")
gc.set_threshold(50_000)  # searching the imported libraries for garbage slows every test

settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=25,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture
def frame():
    return diary()


@pytest.fixture
def shared():
    if not SHARED.is_dir():
        pytest.skip("the public data sets are not in ../shared/data")
    return SHARED


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Run a command line in a temporary folder, and return its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(main, line):
        monkeypatch.setattr("sys.argv", ["command", *shlex.split(line)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run
