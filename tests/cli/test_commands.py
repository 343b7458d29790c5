import io
import json
import re
from pathlib import Path

import pandas as pd
import pytest
from typer.main import get_command

import tstmle_py as ts
from r_reference.cli import app as bridge_app
from tests.helpers import ROLES, ROOT, diary, python
from tstmle_py.cli.app import app, main

COLUMNS = "d.csv --treatment A --outcome Y --covariate W --pre-treatment X --lags 1"


@pytest.fixture
def tstmle(command):
    diary(160).assign(who=lambda f: f.index // 80).to_csv("d.csv", index=False)
    return lambda line: command(main, line)


@pytest.mark.parametrize(
    ("line", "estimator", "options"),
    [
        ("estimate --probability p", ts.estimate_effect, {"probability": "p"}),
        (
            "estimate --delay 0-2 --modifier X --placebo --unit who --by-unit --summary mean:3:Y",
            ts.estimate_effect,
            {"delay": [0, 1, 2], "modifiers": ["X"], "placebo": True, "unit": "who"}
            | {"by_unit": True, "summaries": ts.summaries.rolling_mean("Y", 3)},
        ),
        (
            "estimate --intervention 0.3 --cross-fit forward --outcome-learner glm",
            ts.estimate_effect,
            {"intervention": 0.3, "cross_fit": "forward", "outcome_learner": "glm"},
        ),
        (
            "sequence --regime 1,0.5 --reference 0,0 --probability p --probability estimate",
            ts.estimate_sequence,
            {"regime": (1, 0.5), "reference": (0, 0), "probability": ["p", None]},
        ),
        ("rule --minimize --blip direct", ts.learn_rule, {"maximize": False, "blip": "direct"}),
    ],
)
def test_a_command_prints_what_its_library_call_returns(line, estimator, options, tstmle):
    status, output, _ = tstmle(f"{line} {COLUMNS} --json")
    assert status == 0
    assert json.loads(output) == estimator("d.csv", **ROLES | options).to_dict()


def test_results_go_to_standard_output_and_warnings_to_standard_error(tstmle):
    status, output, errors = tstmle(f"estimate {COLUMNS} --probability 0.1 --report r.html")
    assert status == 0
    assert "Trust: unreliable" in output
    assert "Warning: The past predicts the treatment" in errors
    assert "The past predicts" not in output
    assert "The past predicts" in Path("r.html").read_text()


def test_names_stay_text_in_the_terminal(tstmle):
    diary().rename(columns={"A": "[bold]x", "Y": "y\x1b[2J"}).to_csv("odd.csv")
    output = tstmle("estimate odd.csv --treatment '[bold]x' --outcome 'y\x1b[2J'")[1]
    assert "Effect of '[bold]x' on 'y\\x1b[2J'" in output


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("estimate d.csv --treatment A --outcome YY", "Did you mean 'Y'?"),
        ("estimate d.csv", "--treatment and --outcome"),
        ("estimate none.csv --treatment A --outcome Y", "Cannot read 'none.csv'"),
        (f"estimate {COLUMNS} --report d.csv", "--report must name an .html file"),
        (f"estimate {COLUMNS} --delay soon", "delay must be a whole number"),
        (f"rule {COLUMNS} --summary mean:Y", "--summary must be"),
        (f"sequence {COLUMNS} --regime on,maybe", "regime must be"),
        ("simulate 1a --output d.csv", "Nothing was replaced"),
        ("simulate 3z", "process must be one of '1a'"),
        ("trial new d.csv", "already exists"),
        ("trial assign d.csv", "not a trial file"),
        ("trial status none.db", "There is no trial"),
    ],
)
def test_bad_input_exits_with_2_and_loses_nothing(line, words, tstmle):
    before = Path("d.csv").read_bytes()
    status, output, errors = tstmle(line)
    assert (status, output) == (2, "")
    assert words in errors
    assert [path.read_bytes() for path in Path().iterdir()] == [before]


def test_simulate_and_power_print_the_librarys_numbers(tstmle):
    written = pd.read_csv(io.StringIO(tstmle("simulate 1c --n 50 --seed 3")[1]))
    pd.testing.assert_frame_equal(written, ts.simulate("1c", 50, seed=3))
    assert json.loads(tstmle("power --effect 0.4 --json")[1]) == ts.power(0.4).to_dict()
    pilot = ts.power(n=90, pilot="d.csv", **ROLES)
    assert tstmle(f"power --n 90 --pilot {COLUMNS}")[1].strip() == pilot.finding


def test_a_trial_runs_from_the_command_line_and_its_export_is_safe_in_a_spreadsheet(tstmle):
    assert (
        tstmle("trial new t.db --covariate note --pre-treatment x --burn-in 9 --floor 0.2")[0] == 0
    )
    assert "too few rows" in tstmle("trial status t.db")[1]
    drawn = []
    for row in diary(40).itertuples():
        drawn.append(json.loads(tstmle(f"trial assign t.db --value x={row.X} --json")[1]))
        assert tstmle(f"trial record t.db --outcome {row.Y} --value 'note==1+{row.A}'")[0] == 0
    assert tstmle("trial skip t.db")[1] == "Row 41 is skipped.\n"
    assert tstmle("trial correct t.db --t 2 --outcome -4")[0] == 0
    rows = pd.read_csv(io.StringIO(tstmle("trial export t.db")[1]))
    pd.testing.assert_frame_equal(rows[:40][list(drawn[0])], pd.DataFrame(drawn), check_dtype=False)
    assert rows["outcome"][1] == -4
    assert set(rows["note"].dropna()) == {"'=1+0", "'=1+1"}
    assert '""was""' in tstmle("trial export t.db --log")[1]
    assert json.loads(tstmle("trial status t.db --json")[1]) == ts.Trial("t.db").status().to_dict()


def test_help_loads_no_numerical_library():
    run = python("-X", "importtime", "-m", "tstmle_py", "--help")
    assert "estimate" in run.stdout
    assert "numpy" not in run.stderr


def commands(group=None, path=()):
    for name, member in (group or get_command(app)).commands.items():
        yield from (
            commands(member, (*path, name))
            if hasattr(member, "commands")
            else [" ".join((*path, name))]
        )


@pytest.mark.parametrize("name", list(commands()))
def test_each_commands_help_ends_with_an_example_that_runs(name, command, monkeypatch):
    example = command(main, f"{name} --help")[1].partition("\nExample:\n")[2].splitlines()
    assert f"tstmle {name} " in example[-1]
    for line in example:
        output = ""
        for step in line.split(" | "):
            monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(output.encode())))
            status, output, errors = command(main, step.strip().removeprefix("tstmle "))
            assert status == 0, errors


def test_help_lists_the_options_in_groups(command):
    shown = command(main, "estimate --help")[1]
    groups = dict(re.findall(r"^(\w+):\n((?: .*\n)+)", shown, re.M))
    assert list(groups)[1:-2] == [
        "Columns",
        "Time",
        "Design",
        "Models",
        "Reading",
        "Output",
    ]
    assert "--probability " in groups["Design"]
    assert re.findall(r"--[\w-]+", groups["Options"]) == ["--help"]


def test_ci_runs_every_command_on_the_newest_python():
    def lines(command, words):
        below = getattr(command, "commands", {})
        return [line for name in below for line in lines(below[name], f"{words} {name}")] or [words]

    script = (ROOT / ".ci" / "each-command").read_text()
    every = lines(get_command(app), "tstmle") + lines(get_command(bridge_app), "tstmle-r")
    assert "tstmle trial status" in every
    assert [line for line in every if f"\n{line} " not in script] == []
