"""One call of ltmle, with its arguments checked."""

from dataclasses import dataclass, replace
from typing import Any

from tstmle_py._arrays import Floats, Ints
from tstmle_py.compat.common import RList
from tstmle_py.compat.longitudinal.nodes import Panel
from tstmle_py.compat.longitudinal.regression import Model, Regressor
from tstmle_py.compat.super_learner.fit import Recipe


@dataclass(frozen=True)
class Study:
    panel: Panel
    regimes: Floats
    """By regime, row and treatment."""
    outcome_models: dict[int, Model]
    treatment_models: dict[int, Model]
    known_chances: Floats | None
    """A numeric ``gform``: by regime, row, and A or C node."""
    gbounds: tuple[float, float]
    weights: Floats
    ids: Any
    libraries: tuple[Recipe | None, Recipe | None]
    cv_control: RList
    stratify: bool
    gcomp: bool
    iptw_only: bool
    variance_method: str

    @property
    def outcome_regressor(self) -> Regressor:
        return Regressor(self.weights, self.libraries[0], self.cv_control, self.ids)

    @property
    def treatment_regressor(self) -> Regressor:
        return Regressor(self.weights, self.libraries[1], self.cv_control, self.ids)

    def rows(self, rows: Ints) -> "Study":
        return replace(
            self,
            panel=self.panel.rows(rows),
            regimes=self.regimes[:, rows],
            known_chances=None if self.known_chances is None else self.known_chances[:, rows],
            weights=self.weights[rows],
            ids=None if self.ids is None else self.ids[rows],
        )
