"""Run the Python blocks and the ``tstmle`` commands of the README and the manual."""

import re
import shutil

import pytest
from matplotlib import pyplot

from r_reference import RUnavailable
from tests.helpers import ROOT, require
from tstmle_py.cli.app import main


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "(?:sh|python)")], ids=lambda page: page.name
)
def test_a_pages_examples_run_and_print_what_it_shows(page, command, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    printed, names = "", {}
    for language, code in re.findall(
        r"^```(sh|python)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M
    ):
        if language == "python":
            try:
                exec(compile(code, page.name, "exec"), names)
            except RUnavailable as error:
                require(False, str(error))
            continue
        for line in re.findall(r"^(?:\.venv/bin/)?tstmle (.*)", code.replace("\\\n", " "), re.M):
            status, output, errors = command(main, line)
            assert status == 0, errors
            printed += output
    pyplot.close("all")
    assert printed or names
    assert [shown for shown in blocks(page, "text") if shown not in printed] == []
