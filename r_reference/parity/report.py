"""A record of a parity run, to keep with an analysis."""

import math
import platform
from collections.abc import Sequence
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import tstmle_py as ts
from r_reference.parity.groups import GROUPS
from r_reference.parity.suite import Outcome
from tstmle_py.errors import InputError

FORMAT_VERSION = 1
_LIBRARIES = ("numpy", "scipy", "pandas", "scikit-learn", "numba")


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def content(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """Everything that was compared, as strict JSON."""
    versions = {"tstmle_py": ts.__version__, "Python": platform.python_version()}
    return {
        "format_version": FORMAT_VERSION,
        "passed": all(outcome.met for outcome in outcomes),
        "at": datetime.now(UTC).isoformat(timespec="seconds"),
        "platform": platform.platform(),
        "versions": versions | {name: metadata.version(name) for name in _LIBRARIES},
        "not_run": [name for name in GROUPS if all(one.group != name for one in outcomes)],
        "groups": [
            {
                "group": outcome.group,
                "source": outcome.origin,
                "passed": outcome.met,
                "comparisons": [
                    {"case": case, "stage": one.stage, "quantity": one.quantity}
                    | {
                        k: _number(getattr(one, k))
                        for k in ("python", "r", "difference", "tolerance")
                    }
                    | {"passed": one.agrees}
                    for case, one in outcome.comparisons
                ],
            }
            for outcome in outcomes
        ],
    }


def write(outcomes: Sequence[Outcome], path: Path) -> None:
    """One HTML file that needs nothing else."""
    from jinja2 import Template

    source = Path(__file__).with_name("report.html").read_text("utf-8")
    page = Template(source, autoescape=True, trim_blocks=True).render(content(outcomes))
    try:
        path.write_text(page, "utf-8")
    except OSError as error:
        raise InputError(f"Cannot write {str(path)!r}: {error.strerror}.") from None
