import pytest

from validation import tables
from validation.__main__ import app, run


def test_the_parity_command_still_prints_every_comparison(command):
    status, output, _ = command(lambda: run(app), "parity pieces --source recorded")
    assert status == 0
    assert all(word in output for word in ("RECORDED with R ", "| ruletmle ", "| tmleSD "))


@pytest.mark.parametrize("study", ["table2", "missing", "delays", "rules"])
def test_a_study_prints_the_same_table_when_it_is_resumed(study, tmp_path, capsys):
    printed = []
    for _ in range(2):
        tables.run([study], 2, 1, None, tmp_path)
        printed.append(capsys.readouterr().out)
    assert printed[0] == printed[1]
    assert "| met |" in printed[0]
