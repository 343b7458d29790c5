"""An sl3 learner as a scikit-learn regressor."""

from copy import copy
from typing import Any, Self

import numpy as np
import pandas as pd

from tstmle_py.compat.sl3.task import sl3_Task
from tstmle_py.compat.sl3.variables import variable_type


def task_of(x: Any) -> sl3_Task:
    frame = pd.DataFrame(x)
    if not hasattr(x, "columns"):
        frame.columns = [f"X{j + 1}" for j in range(frame.shape[1])]
    return sl3_Task(frame, list(frame.columns))


class Regressor:
    """The part of `Lrnr_base` that scikit-learn calls."""

    _seed: int | None = None
    fit_object: Any = None

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Train in place, as scikit-learn does. A 0/1 target is binomial; any other, continuous."""
        task, y = task_of(X), np.ravel(y).astype(float)
        added = {"(outcome)": y} | ({} if sample_weight is None else {"(weights)": sample_weight})
        roles: dict[str, Any] = {name.strip("()"): name for name in added}
        kind = variable_type("binomial" if np.isin(y, (0, 1)).all() else "continuous")
        task = task.next_in_chain(column_names=task.add_columns(added), outcome_type=kind, **roles)
        learner: Any = getattr(self, "_untrained", None) or copy(self)
        trained = learner.train(task, seed=self._seed or 0)
        vars(self).update(vars(trained), _untrained=learner, n_features_in_=np.shape(X)[1])
        return self

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """For scikit-learn: the seed of `fit`."""
        return {"random_state": self._seed}

    def set_params(self, random_state: int | None = None) -> Self:
        self._seed = random_state
        return self

    def __sklearn_clone__(self) -> Self:
        return copy(getattr(self, "_untrained", self)).set_params(self._seed)

    def __sklearn_is_fitted__(self) -> bool:
        return self.fit_object is not None

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import RegressorTags, Tags, TargetTags

        return Tags("regressor", TargetTags(required=True), regressor_tags=RegressorTags())
