"""What every estimator's result has in common."""

import os
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from tstmle_py.reporting.charts import Chances, Chart, Estimates, Propensities, Timeline
from tstmle_py.reporting.page import Appendix, Page
from tstmle_py.reporting.tables import cells, inference_table, strict
from tstmle_py.results.findings import Findings, announce
from tstmle_py.series.doses import is_high, middle_of
from tstmle_py.series.sample import STATUSES
from tstmle_py.series.series import Series

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMAT_VERSION = 1
"""The layout of `Result.to_dict`. Keys may be added without raising it."""

TITLES = {
    "modifiers": "How the effect varies",
    "delays": "Effect by delay",
    "units": "Effect in each unit",
    "placebo": "Placebo: effect on an earlier outcome",
    "curve": "Effect by shift",
    "support": "Blocks that follow each regime",
}


class Result:
    """An estimate, with its interval, its checks and its settings.

    Attributes
    ----------
    estimate, std_error, p_value : float
        The headline quantity. The p-value is two-sided, against 0.
    n_used : int
        The rows, blocks or periods in the average.
    trust : {"sound", "doubtful", "unreliable"}
        Whether the interval allows for all that the checks found, may not, or is of no use.
    finding : str
        What was found, in plain words.
    warnings : list of TstmleWarning
    settings : dict
    """

    _positivity = "Every treatment compared was possible at every moment in the average."

    def __init__(self, title: str, finding: str, findings: Findings) -> None:
        self._title = title
        self._findings = findings
        self._series = findings.series
        self._method = findings.method
        self._quantities = findings.quantities
        self._tables = findings.tables
        self._headline = next(iter(findings.quantities.values())).inference
        self.finding = " ".join([finding, *findings.reservations])
        self.estimate = self._headline.estimate
        self.std_error = self._headline.std_error
        self.p_value = self._headline.p_value
        self.n_used = len(findings.rows)
        self.trust = findings.trust
        self.warnings = findings.warnings
        self.settings = findings.settings

    def _announced(self) -> Self:
        announce(self.warnings, stacklevel=4)
        return self

    @property
    def lags(self) -> int:
        """The number of lags used."""
        return self._method.lags

    @property
    def row_counts(self) -> dict[str, int]:
        """What became of the input rows. The counts add up to their number, and a status that
        no row has gives 0."""
        return self._findings.row_status.counts()

    def conf_int(self, level: float = 0.95) -> tuple[float, float]:
        """The headline quantity's confidence interval."""
        return self._headline.interval(level)

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """Every quantity, headline first. A ratio's p-value is against 1."""
        inferences = {key: quantity.inference for key, quantity in self._quantities.items()}
        return inference_table("quantity", inferences, level)

    @cached_property
    def rows(self) -> pd.DataFrame:
        """By input row: its ``status``, and the held-out predictions and ``influence`` curve."""
        findings, series = self._findings, self._series
        columns = {
            "status": pd.Categorical.from_codes(findings.row_status.by_input_row(), STATUSES)
        }
        columns |= {
            name: series.by_input_row(findings.rows, v) for name, v in findings.by_row.items()
        }
        return pd.DataFrame(columns, index=series.table.frame.index)

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        """Each check's ``value``, its ``meaning``, and whether it ``passed``."""
        rows = [(c.name, c.value, c.meaning, c.warning is None) for c in self._findings.checks]
        return pd.DataFrame(rows, columns=["check", "value", "meaning", "passed"]).set_index(
            "check"
        )

    @cached_property
    def learners(self) -> pd.DataFrame:
        """For each model, its candidates' held-out mean squared error and mean weight."""
        risk_tables = self._findings.risk_tables.items()
        rows = [(model, *row) for model, table in risk_tables for row in table.rows]
        return pd.DataFrame(rows, columns=["model", "learner", "risk", "weight"]).set_index("model")

    def to_dict(self) -> dict[str, Any]:
        """Everything but the figures by row, ready for strict JSON."""
        lower, upper = self.conf_int()
        content = {
            "format_version": FORMAT_VERSION,
            "trust": self.trust,
            "quantity": next(iter(self._quantities)),
            "estimate": self.estimate,
            "std_error": self.std_error,
            "ci_lower": lower,
            "ci_upper": upper,
            "p_value": self.p_value,
            "n_used": self.n_used,
            "lags": self.lags,
            "finding": self.finding,
            "remarks": self._remarks(),
            "warnings": [f"{type(doubt).__name__}: {doubt}" for doubt in self.warnings],
            "quantities": self.to_frame(),
            **self._tables,
            **self._extras(),
            "row_counts": self.row_counts,
            "diagnostics": self.diagnostics,
            "learners": self.learners,
            "settings": self.settings,
        }
        return dict(strict(content))

    def _extras(self) -> dict[str, Any]:
        return {}

    def _sections(self) -> list[tuple[str, list[list[str]]]]:
        """The tables to show, each with its title."""
        main = self.to_frame()
        main["p_value"] = main["p_value"].where(
            [q.contrast and q.inference.std_error < np.inf for q in self._quantities.values()],
            np.nan,
        )
        main.index = pd.Index([quantity.label for quantity in self._quantities.values()])
        others = [(TITLES[name], cells(table)) for name, table in self._tables.items()]
        return [("", cells(main[[q.shown for q in self._quantities.values()]])), *others]

    def _remarks(self) -> list[str]:
        return [*self._scope_remarks(), *self._findings.remarks, *self._series.table.notes]

    def _scope_remarks(self) -> list[str]:
        if self._method.population:
            return ["The intervals are about a population, of which the units are a random sample."]
        if (units := len(self._series.unit_labels)) > 1:
            return [f"The pooled interval is about these {units:,} units, not about a population."]
        return []

    def _footnotes(self) -> list[str]:
        counts = "; ".join(f"{n:,} {status}" for status, n in self.row_counts.items() if n)
        footnotes = [*self._remarks(), f"Rows: {counts}."]
        method = self._method
        if method.context_columns is not None:
            source = "known" if method.known_probability else "estimated"
            if method.steps_bounded:
                source += f", moved to its bound in {method.steps_bounded:,} {method.step}(s)"
            footnotes.append(
                f"Context: {self.lags} lag(s), {method.context_columns} columns. "
                f"Probability of treatment: {source}."
            )
        return footnotes

    def _page(self) -> Page:
        return Page(
            self._title,
            self.finding,
            warnings=[str(doubt) for doubt in self.warnings if not doubt._notice],
            sections=self._sections(),
            footnotes=self._footnotes(),
            trust=self.trust,
            notes=[str(doubt) for doubt in self.warnings if doubt._notice],
            randomised=self._method.randomised,
        )

    def _charts(self) -> dict[str, Chart]:
        """By name, in the report's order."""
        return {
            "estimates": self._estimates_chart(),
            **self._own_charts(),
            "series": timeline(self._series),
            "overlap": self._overlap_chart(),
        }

    def _own_charts(self) -> dict[str, Chart]:
        return {}

    def _estimates_chart(self) -> Chart:
        quantities = {key: quantity for key, quantity in self._quantities.items() if quantity.shown}
        contrasts = [k for k, q in quantities.items() if q.contrast and not q.inference.log_scale]
        means = [k for k, q in quantities.items() if not q.contrast]
        keys = means if not contrasts or "mean_intervention" in means else contrasts
        labels = [quantities[key].label for key in keys]
        outcome = str(self._series.outcome.name)
        return Estimates(self.to_frame().loc[keys], labels, outcome, keys is contrasts)

    def _overlap_chart(self) -> Chart:
        series, findings = self._series, self._findings
        treatment = series.treatment.values[findings.rows]
        if not series.several:
            return Propensities(findings.by_row["probability"], treatment, arm_labels(series))
        chances = np.array([findings.by_row[f"probability[{arm}]"] for arm in series.arms])
        return Chances(chances, arm_labels(series))

    def _assumptions(self) -> list[str]:
        method = self._method
        assumptions = [
            "The units are a random sample of the population, and independent of each other. "
            "Each counts by its rows or periods, with the past that they really had."
            if method.population
            else "The estimate is an average over the moments of this series, each with the past "
            "that it really had. It does not describe other people, or a past that did not happen.",
            "The stated chance of treatment is right for every row, given everything before it."
            if method.known_probability
            else "Nothing outside the context drives both the treatment and the outcome, and the "
            "models of the two are close to right.",
            self._positivity,
            "Pre-treatment columns were fixed before the treatment was chosen.",
            "Whether an outcome is missing depends only on the context and the treatment.",
            "The intervals in the table are for one look, planned in advance.",
        ]
        if method.step == "period":
            assumptions.append("A period's treatment does not reach past the washout of the next.")
        return assumptions

    def summary(self) -> str:
        """The finding in one sentence, the table of estimates, and any warnings."""
        return self._text(with_warnings=True)

    def _text(self, with_warnings: bool) -> str:
        return self._page().text(with_warnings)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        from tstmle_py.reporting.html import fragment

        return fragment(self._page())

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the estimates with their intervals. See `tstmle_py.plots` for more."""
        return self._estimates_chart().draw(ax)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page: the finding, plots, checks and settings."""
        from tstmle_py.reporting.html import write_report

        appendix = Appendix(
            charts=list(self._charts().values()),
            checks=[(c.meaning, c.value, c.warning is None) for c in self._findings.checks],
            learners=list(self.learners.itertuples(name=None)),
            assumptions=self._assumptions(),
            settings=self.settings,
        )
        write_report(path, self._page(), appendix)


def arm_labels(series: Series) -> list[str]:
    name = series.treatment.name
    if not series.arms:
        return [f"{name} {side} {middle_of(series.treatment.values):.4g}" for side in "≤>"]
    return [f"{name} = {label}" for label in series.arms]


def timeline(series: Series) -> Timeline:
    """Several units are laid end to end, so they are drawn by row and not by time."""
    clock = series.clock if len(series.unit_labels) == 1 else None
    return Timeline(
        time=clock.shown() if clock else np.arange(1, len(series) + 1),
        time_name=str(clock.name) if clock else "Row",
        dated=bool(clock and clock.dated),
        treatment=series.treatment.values if series.arms else is_high(series.treatment.values),
        arm_labels=arm_labels(series),
        outcome=series.outcome.values,
        outcome_name=str(series.outcome.name),
        binary=series.binary,
    )
