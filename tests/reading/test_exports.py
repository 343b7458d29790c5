"""An app's export gives, in one command, the estimate of the table that pandas makes of it."""

import json
import re
import shlex

import numpy as np
import pytest

import tstmle_py as ts
from tests.helpers import GLMS, diary
from tests.reading import exports
from tstmle_py.cli.app import main

QUICK = "--lags 1 --outcome-learner glm --treatment-learner glm --json"


@pytest.fixture
def tstmle(command):
    def run(line):
        status, output, errors = command(main, line)
        assert status == 0, errors
        return output

    return run


def assert_prints(output, expected):
    result = json.loads(output)
    assert result["n_used"] == expected.n_used
    assert result["estimate"] == pytest.approx(expected.estimate, abs=1e-9)
    assert result["std_error"] == pytest.approx(expected.std_error, abs=1e-9)


@pytest.mark.parametrize("shape", exports.SHAPES)
def test_an_export_gives_the_prepared_tables_estimate(shape, tstmle):
    options, table, roles = shape(np.random.default_rng(0))
    expected = ts.estimate_effect(table, lags=1, **roles, **GLMS)
    assert_prints(tstmle(f"estimate {options} {QUICK}"), expected)


@pytest.mark.parametrize(
    ("name", "estimator"), [("sequence", ts.estimate_sequence), ("rule", ts.learn_rule)]
)
def test_every_command_reshapes_and_joins(name, estimator, tstmle):
    options, table, roles = exports.plan_and_log(np.random.default_rng(0))
    output = tstmle(f"{name} {options} {QUICK}")
    assert_prints(output, estimator(table, lags=1, **roles, **GLMS))
    assert "5 unmatched row(s) of 'log.csv' were left out" in output


def test_a_pilot_is_reshaped_and_joined(tstmle):
    options, table, roles = exports.plan_and_log(np.random.default_rng(0))
    expected = ts.power(n=90, pilot=table, lags=1, **roles, **GLMS).to_dict()
    assert json.loads(tstmle(f"power --n 90 --pilot {options} {QUICK}")) == pytest.approx(expected)


def test_the_result_says_how_each_special_column_was_read(tstmle):
    options = exports.sleep_table(np.random.default_rng(0))[0]
    said = " ".join(json.loads(tstmle(f"estimate {options} {QUICK}"))["remarks"])
    assert "'Date' shows the rows to run newest first" in said
    assert "'Duration' was read as durations, in minutes" in said
    assert "'Bedtime' was read as times of day" in said
    assert "'Heart Rate' was read as numbers without their unit" in said


@pytest.mark.parametrize(
    ("shape", "files", "shown"),
    [
        (exports.mood_diary, "diary.csv", ["newest first", "share their day", "--tags activities"]),
        (exports.sleep_table, "sleep.csv", ["time of day", "number, bpm", "1 day, with no gaps"]),
        (exports.cycles_and_journal, "journal.csv", ["--spread 'Question text' 'Answered yes'"]),
        (
            exports.plan_and_log,
            "plan.csv --join log.csv --every 1D",
            ["--unit who", "--missing 999"],
        ),
        (exports.two_forms, "trial.csv", ["--every 1D", "--treated 'Warm milk'"]),
    ],
)
def test_inspect_ends_with_a_command_that_runs(shape, files, shown, tstmle):
    shape(np.random.default_rng(0))
    output = tstmle(f"inspect {files}")
    assert [words for words in shown if words not in output] == []
    suggested = output.splitlines()[-1].strip().removeprefix("tstmle ")
    assert suggested.startswith("estimate ")
    assert json.loads(tstmle(f"{suggested} {QUICK}"))["n_used"] >= 60


def test_inspect_quotes_names_and_keeps_them_from_the_terminal(tstmle):
    name = "it's $(rm x) `b`; c"
    diary().rename(columns={"A": name, "W": "\x1b[2J"}).to_csv("-my file.csv", index=False)
    output = tstmle("inspect './-my file.csv'")
    assert "\x1b" not in output
    words = shlex.split(output.splitlines()[-1])
    assert words[2:] == ["./-my file.csv", "--treatment", name, "--outcome", "Y"]


def test_inspect_guesses_the_shape_of_a_joined_file(tstmle):
    exports.cycles_and_journal(np.random.default_rng(0))
    suggested = tstmle("inspect cycles.csv --join journal.csv").splitlines()[-1]
    assert "--outcome 'Recovery score %'" in suggested
    assert "--join journal.csv --spread 'Question text' 'Answered yes'" in suggested


def test_inspect_tells_a_held_treatment_from_a_fresh_one(tstmle):
    weekly = np.repeat([0, 1, 1, 0, 1, 0, 0, 1, 0, 1], 7)
    diary(70).assign(date=exports.DAYS, tea=weekly).to_csv("diary.csv", index=False)
    lines = dict(re.findall(r"(?m)^  (\w+): (.*)", tstmle("inspect diary.csv")))
    assert lines["tea"].endswith("7 switch(es); held: it is constant within each stretch of 7 days")
    assert lines["A"].endswith("no sign that it is held")


def test_inspect_finds_a_unit_under_any_name(tstmle):
    diary().assign(day=np.arange(120) // 3, gauge=[7, 8, 9] * 40).to_csv("rain.csv", index=False)
    assert tstmle("inspect rain.csv").strip().endswith("--time day --unit gauge")


def test_inspect_shows_no_year_where_the_file_has_none(tstmle):
    diary(40).assign(day=exports.DAYS[:40].strftime("%b %d")).to_csv("watch.csv", index=False)
    assert "It runs from 10 Feb to 20 Mar, oldest first" in tstmle("inspect watch.csv")


def test_inspect_offers_no_estimate_on_too_few_rows(tstmle):
    diary(24).assign(Y=[np.nan] * 6 + [*np.sin(range(18))])[["A", "Y"]].to_csv(
        "short.csv", index=False
    )
    output = tstmle("inspect short.csv")
    assert "needs 20 full rows" in output
    assert output.splitlines()[-1].strip().startswith("tstmle inspect")
