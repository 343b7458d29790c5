"""sl3's small tools: for writing a learner, and for putting off a fit."""

import inspect
import sys
from copy import copy
from pathlib import Path
from typing import Any

import numpy as np

from tstmle_py.compat.idioms import NamedList
from tstmle_py.compat.sl3.adapter import as_learner
from tstmle_py.compat.sl3.base import Lrnr_base, check_task
from tstmle_py.compat.sl3.jobs import Job
from tstmle_py.errors import InputError

_TEMPLATE = '''"""A learner of one's own. This one predicts a quantile of the outcome."""

import numpy as np

from tstmle_py.compat import sl3


class Lrnr_template(sl3.Lrnr_base):
    properties = ("continuous",)  # add "weights" or "offset" if _train uses them

    def __init__(self, share=0.5, **others):
        super().__init__(params=sl3.args_to_list())

    def _train(self, task):
        """Return the fit, from task.X, task.Y and self.params. It becomes self.fit_object."""
        return {"level": np.quantile(task.Y, self.params.share)}

    def _predict(self, task):
        """Return a number for each row of task.X."""
        return np.full(task.nrow, self.fit_object["level"])
'''


def args_to_list() -> NamedList:
    """The arguments of the function that calls this, by name, with its ``**keywords`` spread."""
    names, _, keywords, values = inspect.getargvalues(sys._getframe(1))
    named = {name: values[name] for name in names if name not in ("self", "cls")}
    return NamedList(named | (values[keywords] if keywords else {}))


def write_learner_template(file: str | Path) -> None:
    """Write a small working learner to a new Python file, to start one's own from."""
    try:
        with Path(file).open("x", encoding="utf-8") as target:
            target.write(_TEMPLATE)
    except OSError as error:
        raise InputError(f"{str(file)!r} cannot be written: {error.strerror}.") from None


def safe_dim(x: Any) -> tuple[int, ...]:
    """The shape of a table, a matrix or a vector."""
    return np.shape(x) or (1,)


def customize_chain(learner: Any, chain_fun: Any) -> Lrnr_base:
    """A copy of the learner that passes on the task ``chain_fun(fit, task)``."""
    changed = copy(as_learner(learner))
    changed.custom_chain(chain_fun)
    return changed


def delayed_learner_train(learner: Any, task: Any) -> Job:
    """A fit that is made when its ``compute()`` is called. ``task`` may be delayed too."""
    given = task if isinstance(task, Job) else check_task(task)
    return Job(as_learner(learner).train, given)


def delayed_learner_fit_predict(learner_fit: Any, task: Any = None) -> Job:
    """Delayed predictions, of a fit that may be delayed too."""
    return Job(lambda fit, rows: fit.predict(rows), learner_fit, task)


def delayed_learner_fit_chain(learner_fit: Any, task: Any = None) -> Job:
    """The delayed task that a fit passes on."""
    return Job(lambda fit, rows: fit.chain(rows), learner_fit, task)
