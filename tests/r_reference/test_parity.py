"""The parity suite on R's recordings. Slow groups run in part here, and whole in `.ci/run`."""

import json
from dataclasses import replace
from itertools import islice

import pytest

from r_reference import RUnavailable
from r_reference.cli import main
from r_reference.parity import suite
from r_reference.parity.cases import PLAIN, cells
from r_reference.parity.groups import GROUPS
from r_reference.parity.recordings import FOLDER, Recording
from tstmle_py.compat.tstmle.conventions import Effect

FIRST = {"seeded_tstmleSI": 4, "seeded_tstmleOPT": 4, "seeded_tstmle3": 5, "tstmleOPT": 8}
FIRST |= {"forecasts": 1, "fit_hal": 2, "gam": 2}
FIRST |= {"seeded_tmle3": 6, "seeded_ltmle": 8, "seeded_SuperLearner": 4}


@pytest.mark.parametrize("group", [name for name in GROUPS if name not in ("random", "learners")])
def test_python_matches_rs_recordings(group):
    cases = GROUPS[group].cases(Recording(FOLDER / f"{group}.jsonl"))
    found = [one for _, own in islice(cases, FIRST.get(group)) for one in own]
    assert found
    assert [one for one in found if not one.agrees] == []


@pytest.mark.parametrize(
    "perturb",
    [
        lambda estimate: replace(estimate, value=estimate.value + 1e-7),
        lambda estimate: replace(estimate, influence=estimate.influence * (1 + 1e-5)),
    ],
    ids=["estimate", "variance"],
)
def test_the_suite_fails_when_a_result_is_perturbed(perturb, monkeypatch, command, tmp_path):
    real = Effect.estimate
    monkeypatch.setattr(Effect, "estimate", lambda self: perturb(real(self)))
    status, output, _ = command(main, "validate pieces --source recorded --report r.html")
    assert status == 1
    assert "| NO " in output
    assert "FAILS" in (tmp_path / "r.html").read_text()


def test_the_report_holds_both_sides_numbers_and_says_what_did_not_run(command, tmp_path):
    status, output, _ = command(main, "validate pieces --source recorded --json --report r.html")
    record, page = json.loads(output), (tmp_path / "r.html").read_text()
    assert (status, record["passed"], record["format_version"]) == (0, True, 1)
    assert set(record["not_run"]) == set(GROUPS) - {"pieces"}
    (group,) = record["groups"]
    assert group["source"].startswith("RECORDED with R ")
    for quantity in ("tmlePsi", "tmleSD"):
        (row,) = [row for row in group["comparisons"] if row["quantity"] == quantity]
        assert f"{row['python']:.10g}" in page
        assert f"{row['r']:.10g}" in page
    assert "FAILS" not in page


def test_a_long_validation_shows_its_progress_beside_clean_json(command, monkeypatch):
    line = "validate seeds pieces --source recorded --json"
    monkeypatch.setattr(suite, "_QUIET_SECONDS", 0)
    _, output, errors = command(main, line)
    assert "Progress: group 2 of 2, pieces: 3 case(s) done" in errors
    assert json.loads(output)["passed"]


def test_a_missing_recording_or_another_input_is_never_a_pass(monkeypatch, tmp_path, command):
    with pytest.raises(RUnavailable, match="No recording of tstmleSI has this input"):
        Recording(FOLDER / "tstmleSI.jsonl").tstmleSI(cells("1a", 80, 99), Q_library=PLAIN)
    monkeypatch.setattr(suite, "FOLDER", tmp_path)
    status, output, _ = command(main, "validate ltmle --source recorded")
    assert status == 1
    assert "NOT CHECKED" in output


@pytest.mark.parametrize(
    ("line", "words"), [("tstmlSI", "tstmleSI"), ("--source record", "'recorded'")]
)
def test_validate_refuses_a_wrong_name(line, words, command):
    status, _, errors = command(main, f"validate {line}")
    assert status == 2
    assert words in errors
