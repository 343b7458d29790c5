"""Command lines: ``command/...``. Several lines run in turn, and the last one's output counts."""

import io
import json
import shlex
import sys
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from pathlib import Path
from unittest.mock import patch

import pandas as pd

from tests.released.calls.data import series
from tstmle_py.cli.app import main

FILES = {
    "coin.csv": {},
    "arms.csv": {"kind": "arms"},
    "dose.csv": {"kind": "dose"},
    "weeks.csv": {"rows": 56, "hold": 7, "cycle": 2},
    "people.csv": {"rows": 30, "units": 6},
}
COLUMNS = "--treatment A --outcome Y --covariate W --pre-treatment X"
FIT = f"{COLUMNS} --lags 1 --outcome-learner glm --treatment-learner glm --json"
NEW = "trial new t.db --seed 3 --learner glm --covariate mood --pre-treatment pain"
DAY = ["trial assign t.db --value pain=2", "trial record t.db --outcome 7,5 --value mood=good"]
LINES = {
    "estimate": f"estimate coin.csv {FIT}",
    "estimate, text": f"estimate coin.csv {FIT}".removesuffix("--json"),
    "estimate, report": f"estimate coin.csv {FIT} --report page.html",
    "estimate, coin": f"estimate coin.csv {FIT} --probability 0.5 --time day --calendar-lags",
    "estimate, column": f"estimate coin.csv {FIT} --probability p --available open --jobs 2",
    "estimate, extras": f"estimate coin.csv {FIT} --delay 0-2 --modifier X --placebo",
    "estimate, intervention": f"estimate coin.csv {FIT} --intervention q --cross-fit forward",
    "estimate, summaries": f"estimate coin.csv {FIT} --summary mean:3:Y --summary ewm:2:W "
    "--summary since-treatment",
    "estimate, bounds": f"estimate coin.csv {FIT} --outcome-bounds -5 20 --probability-bound 0.4 "
    "--fluctuation weighted --treated 0",
    "estimate, horizon": f"estimate coin.csv {FIT} --horizon 1 --among treated",
    "estimate, reading": f"estimate coin.csv {FIT} --covariate G --recode G=low:1,mid:2,high:3",
    "estimate, arms": f"estimate arms.csv {FIT} --control a --probability a=0.25,b=0.5,c=0.25",
    "estimate, crossover": f"estimate weeks.csv {FIT} --period-length 7 --washout 2 --cycle 2",
    "estimate, held": f"estimate weeks.csv {FIT}",
    "estimate, units": f"estimate people.csv {FIT} --unit who --by-unit",
    "estimate, population": f"estimate people.csv {FIT} --unit who --population",
    "sequence": f"sequence coin.csv {FIT} --regime 1,0 --reference 0,0 --block-outcome mean",
    "sequence, chances": f"sequence coin.csv {FIT} --probability 0.5 --probability estimate",
    "sequence, density": f"sequence coin.csv {FIT} --method density --bins 2",
    "rule": f"rule coin.csv {FIT} --blip parametric --minimize",
    "shift": f"shift dose.csv {FIT} --shift 0.5,10% --dose-bounds 0 7",
    "inspect": "inspect coin.csv",
    "simulate": "simulate 1b --n 30 --seed 2",
    "power": "power --effect 0.5 --json",
    "power, length": "power --effect 0.5 --n 100 --noise 2 --autocorrelation 0.3 --json",
    "power, crossover": "power --effect 1 --period-length 7 --washout 1 --cycle 2 --json",
    "power, pilot": f"power --effect 0.5 --pilot coin.csv {FIT}",
    "version": "--version",
    "trial assign": [NEW, *DAY, f"{DAY[0]} --json"],
    "trial status": [NEW, *DAY, "trial status t.db --json"],
    "trial export": [
        f"{NEW} --floor 0.2 --floor 50:0.1 --width 0.1 --minimize --planned-rows 90",
        *DAY,
        "trial skip t.db",
        "trial correct t.db --t 1 --outcome 6 --value mood=fine",
        "trial export t.db",
    ],
    "trial without a burn-in": [f"{NEW} --design control --burn-in 0", f"{DAY[0]} --json"],
    "trial of fixed design": [
        f"{NEW} --design fixed --arm a --arm b --period-length 3 --cycle 2",
        f"{DAY[0]} --date 2024-01-01 --json",
    ],
}


def run(lines):
    """The status, and the output as JSON, a table or text. A refusal is raised."""
    for line in [lines] if isinstance(lines, str) else lines:
        words, output, errors = shlex.split(line), io.StringIO(), io.StringIO()
        for name in FILES.keys() & words:
            series(**FILES[name]).to_csv(name, index=False)
        try:
            with (
                patch.object(sys, "argv", ["tstmle", *words]),
                redirect_stdout(output),
                redirect_stderr(errors),
            ):
                main()
        except SystemExit as stop:
            if stop.code:
                raise RuntimeError(f"Status {stop.code}: {errors.getvalue()}") from None
    text, written = output.getvalue(), {path.name: True for path in Path().glob("*.html")}
    if "--json" in words:
        return {"json": json.loads(text), "written": written}
    if "simulate" in words or "export" in words:
        return {"csv": pd.read_csv(io.StringIO(text))}
    return {"printed": bool(text)}


CALLS = {f"command/{name}": partial(run, lines) for name, lines in LINES.items()}
