"""Learners and fold splitters that follow scikit-learn's conventions."""

from typing import TYPE_CHECKING

from tstmle_py._lazy import lazy_exports

if TYPE_CHECKING:
    from tstmle_py.learners.hal import HALClassifier, HALRegressor
    from tstmle_py.learners.splitters import FixedOrigin, HybridWindow, RollingOrigin, RollingWindow
    from tstmle_py.learners.super_learner import OnlineSuperLearner, SuperLearner

__all__ = [
    "FixedOrigin",
    "HALClassifier",
    "HALRegressor",
    "HybridWindow",
    "OnlineSuperLearner",
    "RollingOrigin",
    "RollingWindow",
    "SuperLearner",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    dict.fromkeys(["HALClassifier", "HALRegressor"], "hal")
    | dict.fromkeys(["FixedOrigin", "HybridWindow", "RollingOrigin", "RollingWindow"], "splitters")
    | dict.fromkeys(["OnlineSuperLearner", "SuperLearner"], "super_learner"),
)
