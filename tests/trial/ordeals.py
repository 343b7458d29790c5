"""Run trials in processes that are killed or that race, and note what each was told."""

import os
import random
import shutil
import signal
import sys
import time
from pathlib import Path

import tstmle_py as ts

RELEASED = Path(__file__).parents[1] / "released" / "0.1" / "diary.db"


def work(path, rows):
    trial = ts.Trial(path)
    with path.with_name("said.csv").open("ab", buffering=0) as said:
        values = dict.fromkeys(trial._diary().pre_treatment, 1)
        while (drawn := trial.assign(values)).t <= rows:
            line = f"{path.name},assign,{drawn.t},{drawn.treatment},{drawn.probability}\n"
            said.write(line.encode())
            outcome = os.getpid() % 97 + drawn.t % 5
            try:
                trial.record(outcome, t=drawn.t)
            except ts.InputError as error:
                if "not waiting" not in str(error):
                    raise
            else:
                said.write(f"{path.name},record,{drawn.t},{outcome},0\n".encode())


def spawn(path, rows):
    if not (child := os.fork()):
        work(path, rows)
        os._exit(0)
    return child


def new(path):
    return ts.Trial.new(path, burn_in=3, seed=0, learner="incremental").path


def of_any_kind(path, kind):
    """Adaptive, a crossover, or one that the first release wrote."""
    if kind == 0:
        return new(path)
    if kind == 1:
        periods = ts.Periods(length="3D", washout="1D", cycle=3)
        return ts.Trial.new(path, design="fixed", periods=periods, arms=[0, 1, 2], stop=True).path
    return shutil.copy(RELEASED, path)


def main(ordeal, folder):
    work(new(folder / "first.db"), 15)  # loads everything before the forks
    old = of_any_kind(folder / "old.db", 2)
    work(old, len(ts.Trial(old).export()) + 2)
    start = time.monotonic()
    work(new(folder / "timed.db"), 3)
    span, chance = time.monotonic() - start, random.Random(0)
    if ordeal == "race":
        path = new(folder / "race.db")
        for child in [spawn(path, 60) for _ in range(2)]:
            assert os.waitpid(child, 0)[1] == 0
        return
    for kill in range(200):
        path = of_any_kind(folder / f"{kill}.db", kill // 10 % 3) if kill % 10 == 0 else path
        child = spawn(path, 10**6)
        time.sleep(chance.uniform(0, 1.5 * span))
        os.kill(child, signal.SIGKILL)
        assert os.waitpid(child, 0)[1] == signal.SIGKILL


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
