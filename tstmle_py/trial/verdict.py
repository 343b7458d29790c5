"""Say whether the treatment helps, and which interval to go by."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from tstmle_py._text import number, quoted, with_interval
from tstmle_py.reporting.text import changed, outcome_phrase
from tstmle_py.series.series import Series
from tstmle_py.targeting.inference import Inference
from tstmle_py.trial.stopping import Stop, StoppingRule


@dataclass(frozen=True)
class Verdict:
    """``effects`` and ``sequences`` have an entry for each arm but the control."""

    series: Series
    effects: Sequence[Inference]
    sequences: Sequence[pd.DataFrame]
    rule: StoppingRule | None
    maximize: bool
    trust: str
    scope: str = ""
    """The rows that the effect is about, if not all."""

    @cached_property
    def stop(self) -> Stop | None:
        return self._applied.first_met(self.sequences) if self.rule else None

    @cached_property
    def _now(self) -> Stop | None:
        """By the last look alone, which is what the finding goes by."""
        return (
            self._applied.first_met([sequence[-1:] for sequence in self.sequences])
            if self.rule
            else None
        )

    @cached_property
    def _applied(self) -> StoppingRule:
        """No chance can change by 1 or more, so such a size was meant in percentage points."""
        size = self.rule.smallest_effect if self.rule else None
        return StoppingRule(None if self.series.binary and (size or 0) >= 1 else size)

    def text(self) -> str:
        if self.rule is None:
            return f"{' '.join(map(self._at_one_look, self._order()))} {self._which_interval()}"
        return f"{' '.join(map(self._by_sequence, self._order()))} {self._whether_to_stop()}"

    def _sign(self, at: int) -> int:
        if self.trust == "unreliable":
            return 0
        if self.rule is not None:
            return self._now.signs[at] if self._now else 0
        low, high = self.effects[at].interval()
        return int(low > 0) - int(high < 0)

    def _order(self) -> list[int]:
        return sorted(range(len(self.effects)), key=lambda at: not self._sign(at))

    def _name(self, at: int) -> str:
        arms = self.series.arms
        if arms == ("0", "1"):
            return "the treatment"
        return f"{quoted(arms[at + 1])}, against {quoted(arms[0])},"

    def _opening(self, at: int) -> str:
        """Ends with the subject of what follows."""
        name = self._name(at)
        if sign := self._sign(at):
            verb = "help" if (sign > 0) == self.maximize else "harm"
            claim = f"{verb}s" if self.trust == "sound" else f"may {verb}"
        elif self._now and not any(self._now.signs) and self.trust != "unreliable":
            claim = f"{'makes' if self.trust == 'sound' else 'may make'} no difference that matters"
        else:
            return f"Not known yet: {self.scope}{name}"
        return f"{name[0].upper()}{name[1:]} {claim}: {self.scope}it"

    @property
    def _outcome(self) -> str:
        return outcome_phrase(self.series.outcome.name, self.series.event)

    @property
    def _unit(self) -> str | None:
        return " percentage points" if self.series.in_percent else None

    def _at_one_look(self, at: int) -> str:
        change = changed(self._outcome, self.effects[at], self.series.in_percent, self.trust)
        return f"{self._opening(at)} {change}."

    def _bounds(self, at: int) -> str | None:
        factor = 100 if self._unit else 1
        ends = factor * self.sequences[at].iloc[-1][["lower", "upper"]]
        lower, upper = (number(end, factor * self.effects[at].std_error, 2) for end in ends)
        return f"{lower} to {upper}{self._unit or ''}" if lower else None

    def _by_sequence(self, at: int) -> str:
        if (bounds := self._bounds(at)) is None:
            return f"{self._opening(at)} has too few draws for a confidence sequence."
        change = f"changed {self._outcome} by {bounds}, by the confidence sequence"
        doubt = {"sound": "", "doubtful": ", if the warnings do not explain it"}
        return f"{self._opening(at)} {change}{doubt.get(self.trust, ', which is unreliable')}."

    def _which_interval(self) -> str:
        several = len(self.effects) > 1
        words = "These intervals hold together, for" if several else "That interval holds for"
        words += " one look, planned in advance. If you look repeatedly, or may stop on what you "
        words += "see, use the confidence sequence"
        if several or self.trust == "unreliable":
            return f"{words}."
        if (bounds := self._bounds(0)) is None:
            return f"{words}, which has too few draws to give bounds yet."
        lower, upper = self.sequences[0].iloc[-1][["lower", "upper"]]
        zero = ", which still includes zero" if lower <= 0 <= upper else ""
        return f"{words}: {bounds}{zero}."

    def _whether_to_stop(self) -> str:
        words = "The stopping rule is not met: go on."
        if stop := self.stop:
            words = f"The stopping rule is met: at row {stop.t}, the sequence {stop.reason}."
            if self._now is None or self._now.signs != stop.signs:
                words += " The rows since then have changed what it shows."
        if self._applied != self.rule:
            words += (
                " Its smallest effect is not applied, since a chance cannot change by 1 or more "
                "(5 percentage points are 0.05)."
            )
        fixed = "the table's intervals hold"
        if len(self.effects) == 1 and self.trust != "unreliable":
            fixed = f"the estimate of {with_interval(self.effects[0], self._unit)} holds"
        return (
            f"{words} Use the confidence sequence; {fixed} only for one look, planned in advance."
        )
