"""The default fit, beside those of earlier releases."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

import pandas as pd

import tstmle_py as ts
from tstmle_py.errors import InputError
from validation.bench.growth import estimate_command
from validation.bench.measure import seconds
from validation.studies import diaries
from validation.studies.common import Row

FIRST_RELEASE, LAST_RELEASE = "21d27ef", "3baa3a1"
_ROOT, _TURNS, _SERIES = Path(__file__).parents[2], 3, 5
_SCRIPT = """
import json, sys, time, warnings
import pandas as pd, tstmle_py as ts
warnings.simplefilter("ignore")
frames, roles, spent = [pd.read_csv(path) for path in sys.argv[2:]], json.loads(sys.argv[1]), []
for frame in frames[:1] + frames:
    start = time.process_time()
    ts.estimate_effect(frame, **roles)
    spent.append(time.process_time() - start)
print(sum(spent[1:]) / len(frames))
"""


def _unpack(folder: Path, commit: str) -> None:
    archive = subprocess.run(["git", "archive", commit], cwd=_ROOT, capture_output=True)
    if archive.returncode:
        raise InputError(f"This benchmark needs a git checkout that holds commit {commit}.")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")


def _panel(seed: int) -> pd.DataFrame:
    people = [diaries.diary(10 * seed + who, 50, "weekends") for who in range(10)]
    return pd.concat(one.assign(who=who, Y=one["Y"] + who / 4) for who, one in enumerate(people))


def release() -> Iterator[Row]:
    """A default fit of 500 rows, against version 0.2: the mean of 5 series, at its best."""
    simulated = {"treatment": "A", "outcome": "Y", "covariates": ["W1", "W2"]}
    cases = {
        "1c": (lambda seed: ts.simulate("1c", 500, seed=seed), simulated),
        "nonlinear": (lambda seed: ts.simulate("nonlinear", 500, seed=seed), simulated),
        "weekends": (lambda seed: diaries.diary(seed, 500, "weekends"), diaries.ROLES),
        "a bump": (lambda seed: diaries.diary(seed, 500, "a bump in two columns"), diaries.ROLES),
        "ten people": (_panel, diaries.ROLES | {"unit": "who"}),
    }
    with tempfile.TemporaryDirectory() as name:
        _unpack(old := Path(name), LAST_RELEASE)
        for case, (make, roles) in cases.items():
            paths = [old / f"{seed}.csv" for seed in range(_SERIES)]
            for seed, path in enumerate(paths):
                make(seed).to_csv(path, index=False)
            command = [sys.executable, "-c", _SCRIPT, json.dumps(roles), *map(str, paths)]
            turns = [
                [float(subprocess.check_output(command, cwd=side)) for side in (_ROOT, old)]
                for _ in range(_TURNS)
            ]
            now, then = map(min, zip(*turns, strict=True))
            yield {
                "series": case,
                "s": now,
                "in 0.2, s": then,
                "ratio": now / then,
                "met": now <= 1.25 * then,
            }


def first_run() -> Iterator[Row]:
    """``tstmle estimate`` on 500 rows with no kernel compiled yet; medians of 3 turns."""
    with tempfile.TemporaryDirectory() as name:
        _unpack(old := Path(name), FIRST_RELEASE)
        command = [sys.executable, *estimate_command(old)]
        for side in (_ROOT, old):  # as an installer does
            subprocess.run([sys.executable, "-m", "compileall", "-q", "tstmle_py"], cwd=side)

        def first(side: Path) -> float:
            settings = os.environ | {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=old)}
            launch = partial(subprocess.run, check=True, capture_output=True, env=settings)
            return seconds(partial(launch, command, cwd=side))

        turns = [(first(_ROOT), first(old)) for _ in range(_TURNS)]
    now, then = map(median, zip(*turns, strict=True))
    yield {"s": now, "first release, s": then, "ratio": now / then, "met": now <= then / 2}
