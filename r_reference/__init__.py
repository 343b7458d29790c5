"""Run the published R packages on the same data as tstmle_py."""

from typing import TYPE_CHECKING

from r_reference.errors import RError, RUnavailable
from tstmle_py._lazy import lazy_exports

if TYPE_CHECKING:
    from r_reference.learner import RLearner
    from r_reference.session import Session

__all__ = ["RError", "RLearner", "RUnavailable", "Session"]

__getattr__, __dir__ = lazy_exports(__name__, {"RLearner": "learner", "Session": "session"})
