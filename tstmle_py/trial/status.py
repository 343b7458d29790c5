"""What a trial shows so far."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._text import plain
from tstmle_py.reporting.charts import Chart, Running, RunningEffect
from tstmle_py.reporting.page import Appendix, Page
from tstmle_py.reporting.tables import cells, inference_table
from tstmle_py.results.base import FORMAT_VERSION, Result
from tstmle_py.results.effect import EffectFindings, EffectResult
from tstmle_py.results.findings import Findings
from tstmle_py.results.rule import Rule, RuleResult
from tstmle_py.trial.diary import Diary
from tstmle_py.trial.verdict import Verdict

_BOUNDS = ["sequence_lower", "sequence_upper"]


class Status(Result):
    """A trial so far. `to_frame` has a row ``effect``, and the confidence sequence beside it.

    Attributes
    ----------
    ready : bool
        True. Until there are enough rows, `Trial.status` returns an object on which it is False
        and the estimates are None.
    should_stop : bool or None
        Whether the stopping rule has been met; None if the trial has none.
    effect_sequence : DataFrame
        By row, the running effect with bounds that may be looked at any time. With several arms,
        a column ``arm`` says which is compared with the control.
    confidence_sequence : DataFrame
        The same for the headline.
    """

    ready = True
    _verdict: Verdict
    _sequences: Mapping[str, pd.DataFrame]
    """By the rows of `to_frame`."""

    @property
    def should_stop(self) -> bool | None:
        return self._verdict.stop is not None if self._verdict.rule else None

    @property
    def confidence_sequence(self) -> pd.DataFrame:
        return self._sequences[next(iter(self._quantities))]

    @property
    def effect_sequence(self) -> pd.DataFrame:
        return self._sequences["effect"]

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """Every quantity, headline first. ``sequence_lower`` and ``sequence_upper`` hold at every
        look, at 95% whatever the ``level``."""
        table = super().to_frame(level).assign(**dict.fromkeys(_BOUNDS, np.nan))
        for key, sequence in self._sequences.items():
            table.loc[key, _BOUNDS] = sequence[["lower", "upper"]].to_numpy()[-1]
        return table

    def _sections(self) -> list[tuple[str, list[list[str]]]]:
        (title, main), *others = super()._sections()
        shown = [key for key in self._sequences if self._quantities[key].shown]
        table = self.to_frame().loc[shown].dropna(subset=_BOUNDS)
        table.index = pd.Index([self._quantities[key].label for key in table.index])
        ends = [[row[0], *row[-2:]] for row in cells(table)[1:]]
        anytime = ("Valid at every look", [["", "95% lower", "95% upper"], *ends])
        first = (title, [row[:-2] for row in main])
        return [first, anytime, *others] if ends else [first, *others]

    def _own_charts(self) -> dict[str, Chart]:
        charts = dict[str, Chart]()
        arms = self._series.arms
        for arm, sequence in zip(arms[1:], self._verdict.sequences, strict=True):
            if sequence["lower"].notna().any():
                name = f"{plain(arm)} less {plain(arms[0])}" if len(arms) > 2 else "Effect"
                charts[f"running {arm}"] = RunningEffect(sequence, name)
        return super()._own_charts() | charts

    def _extras(self) -> dict[str, Any]:
        rule, stop = self._verdict.rule, self._verdict.stop
        stopping = rule and {
            "met": stop is not None,
            "t": stop and stop.t,
            "reason": stop and stop.reason,
            "smallest_effect": rule.smallest_effect,
        }
        latest = self.confidence_sequence.iloc[-1].to_dict()
        of_trial = {"ready": True, "confidence_sequence": latest, "stopping_rule": stopping}
        return super()._extras() | of_trial


class TrialStatus(Status, RuleResult):
    """Of an adaptive trial. The headline is the value of the rules that were in force."""

    def __init__(
        self,
        title: str,
        finding: str,
        findings: Findings,
        decisions: pd.Series,
        rule: Rule,
        verdict: Verdict,
        value_sequence: pd.DataFrame,
    ) -> None:
        super().__init__(title, finding, findings, decisions, rule)
        self._verdict = verdict
        self._sequences = {"effect": verdict.sequences[0], "value": value_sequence}

    def _sections(self) -> list[tuple[str, list[list[str]]]]:
        (title, (heading, *rows, effect)), *others = super()._sections()
        return [(title, [heading, effect, *rows]), *others]

    def _own_charts(self) -> dict[str, Chart]:
        return super()._own_charts() | {"running": Running(self.confidence_sequence)}


class FixedStatus(Status, EffectResult):
    """Of a fixed design: `estimate_effect`'s result. ``effect`` is its first contrast."""

    rule = None

    def __init__(self, effect: EffectFindings, verdict: Verdict) -> None:
        findings = effect.findings
        sequences = {"effect": verdict.sequences[0]}
        if findings.series.several:
            first = next(iter(findings.quantities.values()))._replace(shown=False)
            findings = replace(findings, quantities={"effect": first, **findings.quantities})
            keys = (f"effect[{arm}]" for arm in findings.series.arms[1:])
            sequences |= dict(zip(keys, verdict.sequences, strict=True))
        super().__init__(effect._replace(finding=verdict.text(), findings=findings))
        self._verdict = verdict
        self._sequences = sequences

    @property
    def effect_sequence(self) -> pd.DataFrame:
        if not self._series.several:
            return super().effect_sequence
        by_arm = zip(self._arms.labels[1:], self._verdict.sequences, strict=True)
        return pd.concat(sequence.assign(arm=arm) for arm, sequence in by_arm)


class EarlyStatus:
    """A trial with too few rows for an estimate."""

    ready = False
    trust = "unreliable"
    estimate = std_error = p_value = confidence_sequence = effect_sequence = rule = None
    n_used = 0

    def __init__(self, diary: Diary, reason: str) -> None:
        self.warnings: list[Warning] = []
        recorded = sum(row.status == "recorded" for row in diary.rows)
        self.finding = (
            f"Not known yet. There are too few rows for an estimate: {recorded} recorded so far. "
            f"{reason}"
        )
        self.should_stop = False if diary.stopping else None

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        table = inference_table("quantity", {"effect": None}, level)
        return table.assign(**dict.fromkeys(_BOUNDS, np.nan))

    def summary(self) -> str:
        return self.finding

    def _text(self, with_warnings: bool) -> str:
        return self.finding

    def __repr__(self) -> str:
        return self.finding

    def to_dict(self) -> dict[str, Any]:
        absent = (
            "estimate",
            "std_error",
            "ci_lower",
            "ci_upper",
            "p_value",
            "confidence_sequence",
            "rule",
            "stopping_rule",
        )
        known = {"format_version": FORMAT_VERSION, "ready": False, "finding": self.finding}
        return known | {"trust": self.trust} | dict.fromkeys(absent) | {"n_used": 0, "warnings": []}

    def report(self, path: str | os.PathLike[str]) -> None:
        from tstmle_py.reporting.html import write_report

        write_report(path, Page("A trial", self.finding), Appendix())
