"""What a reader is shown of a result, as plain data."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from tstmle_py.reporting.charts import Chart
from tstmle_py.reporting.text import grid

Cells = list[list[str]]
"""A heading row, then the body."""

_VERDICTS = {
    "sound": "The checks found nothing against this result.",
    "doubtful": "Read the warnings before you rely on this result.",
    "unreliable": "Do not base a decision on this result.",
}
UNRECORDED_CAUSE = "With no known chance of treatment, an unrecorded cause cannot be ruled out."


class Text(str):
    """A string that shows as itself at a prompt."""

    def __repr__(self) -> str:
        return str(self)


@dataclass(frozen=True)
class Page:
    """What the summary, a notebook and the report all show."""

    title: str
    finding: str
    warnings: Sequence[str] = ()
    sections: Sequence[tuple[str, Cells]] = ()
    """Each table with its title."""
    footnotes: Sequence[str] = ()
    trust: str = "unreliable"
    notes: Sequence[str] = ()
    """What was noticed and allowed for. Unlike the warnings, these leave the trust as it is."""
    randomised: bool = True

    @property
    def verdict(self) -> str:
        verdict = f"Trust: {self.trust}. {_VERDICTS[self.trust]}"
        if self.trust == "sound" and not self.randomised:
            return f"{verdict.removesuffix('.')}, but cannot rule out an unrecorded cause."
        return verdict

    def text(self, with_warnings: bool = True) -> Text:
        parts = [self.verdict, self.title, self.finding]
        parts += [
            f"{title}\n{grid(rows)}" if title else grid(rows) for title, rows in self.sections
        ]
        parts.append("\n".join(map(_wrapped, self.footnotes)))
        if with_warnings:
            parts += [_wrapped(f"Warning: {doubt}") for doubt in self.warnings]
            parts += [_wrapped(f"Note: {note}") for note in self.notes]
        elif self.warnings:
            parts.append(f"Read the {len(self.warnings)} warning(s) before you use this result.")
        return Text("\n\n".join(parts))


@dataclass(frozen=True)
class Appendix:
    """What only the report shows."""

    charts: Sequence[Chart] = ()
    checks: Sequence[tuple[str, float, bool]] = ()
    """Each check's meaning, its value, and whether it passed."""
    learners: Sequence[tuple[str, str, float, float]] = ()
    """Model, learner, held-out error and weight."""
    assumptions: Sequence[str] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)


def _wrapped(text: str) -> str:
    if "\n" in text:
        return text
    return textwrap.fill(text, 96, break_long_words=False, break_on_hyphens=False)
