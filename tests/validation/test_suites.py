from dataclasses import replace

import pytest

from r_reference import RUnavailable
from tstmle_py.compat.conventions import Effect
from validation import tables
from validation.parity import suite
from validation.parity.cases import GROUPS, PLAIN, cells
from validation.parity.recordings import FOLDER, Recording


@pytest.mark.parametrize("group", [name for name in GROUPS if name != "random"])
def test_python_matches_rs_recordings(group):
    origin, cases = suite.check(group, "recorded")
    assert origin.startswith("RECORDED with R ")
    assert len(cases) >= (20 if group.startswith("tstmle") else 3)
    assert [one for own in cases.values() for one in own if not one.agrees] == []


@pytest.mark.parametrize(
    "perturb",
    [
        lambda estimate: replace(estimate, value=estimate.value + 1e-7),
        lambda estimate: replace(estimate, influence=estimate.influence * (1 + 1e-5)),
    ],
    ids=["estimate", "variance"],
)
def test_the_suite_fails_when_a_result_is_perturbed(perturb, monkeypatch, capsys):
    real = Effect.estimate
    monkeypatch.setattr(Effect, "estimate", lambda self: perturb(real(self)))
    assert not suite.run(["tstmleSI"], "recorded", (), None)
    assert "| NO " in capsys.readouterr().out


def test_a_missing_recording_or_another_input_is_never_a_pass(monkeypatch, tmp_path, capsys):
    with pytest.raises(RUnavailable, match="No recording of tstmleSI has this input"):
        Recording(FOLDER / "tstmleSI.jsonl").tstmleSI(cells("1a", 80, 99), Q_library=PLAIN)
    monkeypatch.setattr(suite, "FOLDER", tmp_path)
    assert not suite.run(["ltmle"], "recorded", (), None)
    assert "NOT CHECKED" in capsys.readouterr().out


@pytest.mark.parametrize("study", ["table2", "missing", "delays", "rules"])
def test_a_study_prints_the_same_table_when_it_is_resumed(study, tmp_path, capsys):
    printed = []
    for _ in range(2):
        tables.run([study], 2, 1, None, tmp_path)
        printed.append(capsys.readouterr().out)
    assert printed[0] == printed[1]
    assert "| met |" in printed[0]
