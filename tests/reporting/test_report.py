"""The report, in a real browser."""

import base64
import shutil
from xml.etree import ElementTree

import pytest
from playwright.sync_api import sync_playwright

import tstmle_py as ts
from tests.helpers import diary, quick, require

NAMES = {"A": "<script>alert(1)</script>", "Y": "$a_b$", "X": "[bold]x"}
ROLES = {"treatment": NAMES["A"], "outcome": NAMES["Y"], "pre_treatment": [NAMES["X"]]}


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    require(program, "Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=program, args=["--host-resolver-rules=MAP * ~NOTFOUND"]
        )


def opened(browser, result, folder, width):
    result.report(path := folder / "report.html")
    page, events = browser.new_page(viewport={"width": width, "height": 800}), []
    for kind in ("dialog", "pageerror", "console"):
        page.on(kind, lambda event: events.append(event))
    page.on("request", lambda request: events.append(request.url))
    page.goto(path.as_uri())
    assert events == [path.as_uri()]
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert page.locator("p").first.inner_text() == result.finding
    return page


@pytest.mark.parametrize(
    ("estimator", "options", "width"),
    [
        (ts.estimate_effect, {"delay": range(3), "modifiers": [NAMES["X"]], "placebo": True}, 375),
        (ts.estimate_effect, {"unit": "who", "by_unit": True}, 1280),
        (ts.estimate_sequence, {"reference": (0, 0)}, 375),
        (ts.learn_rule, {}, 375),
    ],
)
def test_a_report_stands_alone_and_shows_names_as_typed(
    estimator, options, width, browser, tmp_path
):
    frame = diary(240).rename(columns=NAMES).assign(who=["$x$"] * 120 + ["<b>"] * 120)
    result = quick(frame, estimator, **ROLES, **options)
    page = opened(browser, result, tmp_path, width)
    headings = ["Plots", "Checks", "Assumptions", "Settings"]
    assert page.locator("h2").all_inner_texts() == headings
    assert all(name in page.inner_text("body") for name in NAMES.values())
    pictures = page.evaluate("[...document.images].map(image => image.src.split(',')[1])")
    words = "".join("".join(ElementTree.XML(base64.b64decode(p)).itertext()) for p in pictures)
    assert NAMES["A"] in words
    assert NAMES["Y"] in words
    assert "<script>" not in result._repr_html_()


def test_a_trial_has_a_report_from_its_first_day(browser, tmp_path):
    trial = ts.Trial.new(tmp_path / "trial.db", seed=0)
    assert "too few rows" in opened(browser, trial.status(), tmp_path, 375).inner_text("body")
    for outcome in diary(40)["Y"]:
        trial.record(outcome + trial.assign().treatment)
    assert "The running estimate" in opened(browser, trial.status(), tmp_path, 375).inner_text(
        "body"
    )
