"""A result as HTML: a fragment for notebooks, and a page that stands alone."""

import base64
import io
import os
import platform
import warnings
from collections.abc import Callable, Iterator
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from tstmle_py.errors import InputError
from tstmle_py.reporting.text import number, plain
from tstmle_py.results.base import Result


@cache
def _templates() -> Environment:
    loader = PackageLoader("tstmle_py.reporting")
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)


def _essentials(result: Result) -> dict[str, Any]:
    return {
        "title": result._title,
        "finding": result.finding,
        "warnings": [plain(doubt) for doubt in result.warnings],
        "sections": result._sections(),
        "footnotes": result._footnotes(),
    }


def fragment(result: Result) -> str:
    return _templates().get_template("fragment.html").render(_essentials(result))


def write_report(result: Result, path: str | os.PathLike[str]) -> None:
    checks = [
        (
            c.meaning,
            number(c.value) if abs(c.value) > 1e-4 else "<0.0001" if c.value else "0",
            not c.warning,
        )
        for c in result._record.checks
    ]
    learners = [
        [plain(model), plain(row.learner), number(row.risk), f"{row.weight:.2f}"]
        for model, row in result.learners[result.learners["weight"] >= 0.005].iterrows()
    ]
    content = _essentials(result) | {
        "figures": list(_figures(result)),
        "checks": checks,
        "learners": [["Model", "Learner", "Held-out error", "Weight"], *learners],
        "assumptions": _assumptions(result),
    }
    write_page(path, content, result.settings)


def write_page(
    path: str | os.PathLike[str], content: dict[str, Any], settings: dict[str, Any]
) -> None:
    """Write a report. ``content`` needs a title and a finding; the other parts are optional."""
    shown = [
        [key.replace("_", " "), _setting(value)]
        for key, value in settings.items()
        if value not in (None, [])
    ]
    parts = ("warnings", "sections", "footnotes", "figures", "checks", "learners", "assumptions")
    content = dict.fromkeys(parts, ()) | content
    page = (
        _templates()
        .get_template("report.html")
        .render(content, settings=shown, versions=_versions())
    )
    try:
        Path(path).write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write the report to {str(path)!r}: {error.strerror}.") from None


def _setting(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(plain, value))
    return number(value) if isinstance(value, float) else plain(value)


def _figures(result: Result) -> Iterator[tuple[str, str]]:
    from tstmle_py.reporting import plots

    yield "Estimates with their intervals", _picture(plots.estimates, result, 2.4)
    if (sequence := getattr(result, "confidence_sequence", None)) is not None:
        yield "The running estimate", _picture(plots.running, sequence)
    if "delays" in result._tables:
        yield "When the effect appears", _picture(plots.delays, result)
    if "units" in result._tables:
        height = min(1.5 + 0.25 * len(result._tables["units"]), 9)
        yield "The effect in each unit", _picture(plots.units, result, height)
    yield "The series and its treatment", _picture(plots.series, result)
    yield "Overlap between the treatments", _picture(plots.overlap, result)


def _picture(draw: Callable[..., Any], subject: Any, height: float = 2.9) -> str:
    """An SVG as a data address. Its text stays text, so the reader's fonts draw any script."""
    import matplotlib
    from matplotlib.figure import Figure

    buffer = io.BytesIO()
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "0"}),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", UserWarning)  # about glyphs that only the browser needs
        figure = Figure(figsize=(5.6, height), layout="constrained")
        draw(subject, figure.subplots())
        figure.savefig(buffer, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def _assumptions(result: Result) -> list[str]:
    known = result.settings["probability"] == "known"
    return [
        "The estimate is an average over the moments of this series, each with the past that it "
        "really had. It does not describe other people, or a past that did not happen.",
        "The stated chance of treatment is right for every row, given everything before it."
        if known
        else "Nothing outside the context drives both the treatment and the outcome, and the "
        "models of the two are close to right.",
        "Every treatment compared was possible at every moment analysed.",
        "Pre-treatment columns were fixed before the treatment was chosen.",
        "Whether an outcome is missing depends only on the context and the treatment.",
        "The intervals in the table are for one look, planned in advance.",
    ]


def _versions() -> str:
    found = [f"Python {platform.python_version()}"]
    for package in ("tstmle_py", "numpy", "scipy", "pandas", "scikit-learn", "numba"):
        try:
            found.append(f"{package} {version(package)}")
        except PackageNotFoundError:
            found.append(f"{package} (not installed)")
    return ", ".join(found)
