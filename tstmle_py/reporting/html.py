"""A page as HTML: a fragment for notebooks, and a page that stands alone."""

import base64
import io
import os
import platform
import warnings
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from tstmle_py._text import number, plain
from tstmle_py.errors import InputError
from tstmle_py.reporting.charts import Chart
from tstmle_py.reporting.page import Appendix, Page


@cache
def _templates() -> Environment:
    loader = PackageLoader("tstmle_py.reporting")
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)


def _essentials(page: Page) -> dict[str, Any]:
    doubts = [plain(doubt) for doubt in page.warnings]
    return vars(page) | {
        "warnings": doubts,
        "notes": [plain(note) for note in page.notes],
        "verdict": page.verdict,
    }


def fragment(page: Page) -> str:
    return _templates().get_template("fragment.html").render(_essentials(page))


def write_report(path: str | os.PathLike[str], page: Page, appendix: Appendix) -> None:
    checks = [
        (meaning, number(value) if abs(value) > 1e-4 else "<0.0001" if value else "0", passed)
        for meaning, value, passed in appendix.checks
    ]
    learners = [
        [plain(model), plain(learner), number(risk), f"{weight:.2f}"]
        for model, learner, risk, weight in appendix.learners
        if weight >= 0.005
    ]
    settings = [
        [key.replace("_", " "), _setting(value)]
        for key, value in appendix.settings.items()
        if value not in (None, [])
    ]
    html = (
        _templates()
        .get_template("report.html")
        .render(
            _essentials(page),
            figures=[(chart.caption, _picture(chart)) for chart in appendix.charts],
            checks=checks,
            learners=[["Model", "Learner", "Held-out error", "Weight"], *learners],
            assumptions=appendix.assumptions,
            settings=settings,
            versions=_versions(),
        )
    )
    try:
        Path(path).write_text(html, encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write the report to {str(path)!r}: {error.strerror}.") from None


def _setting(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(plain, value))
    return number(value) if isinstance(value, float) else plain(value)


def _picture(chart: Chart) -> str:
    """An SVG as a data address. Its text stays text, so the reader's fonts draw any script."""
    import matplotlib
    from matplotlib.figure import Figure

    buffer = io.BytesIO()
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "0"}),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", UserWarning)  # about glyphs that only the browser needs
        figure = Figure(figsize=(5.6, chart.report_height), layout="constrained")
        chart.draw(figure.subplots())
        figure.savefig(buffer, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def _versions() -> str:
    found = [f"Python {platform.python_version()}"]
    for package in ("tstmle_py", "numpy", "scipy", "pandas", "scikit-learn", "numba"):
        try:
            found.append(f"{package} {version(package)}")
        except PackageNotFoundError:
            found.append(f"{package} (not installed)")
    return ", ".join(found)
