"""Learners by name."""

from collections.abc import Iterable, Mapping
from typing import Any

from tstmle_py._arguments import as_tuple
from tstmle_py.compat.sl3 import adapter, composite, super_learner
from tstmle_py.compat.sl3.base import Lrnr_base
from tstmle_py.compat.sl3.forecasters import arima, garch, hierarchy, regressions, smoothing
from tstmle_py.compat.sl3.forecasters import wrappers as series_wrappers
from tstmle_py.compat.sl3.learners import (
    bart,
    forests,
    linear,
    meta,
    penalised,
    screeners,
    semiparametric,
    sklearn,
    splines,
    transforms,
    trees,
    wrappers,
)
from tstmle_py.errors import InputError, check_choice, listed, suggestion

_HOMES = (linear, penalised, meta, trees, splines, sklearn, screeners, transforms, wrappers)
_FORECASTERS = (arima, smoothing, garch, hierarchy, regressions, series_wrappers)
LEARNERS: dict[str, type[Lrnr_base]] = {
    name: value
    for module in (
        *_HOMES,
        semiparametric,
        bart,
        forests,
        *_FORECASTERS,
        super_learner,
        composite,
        adapter,
    )
    for name, value in vars(module).items()
    if name.startswith(("Lrnr_", "Stack", "Pipeline")) and value is not Lrnr_base
}
OTHERWISE = "r_reference.RLearner runs any learner of sl3 or SuperLearner in R itself."
_INSTEAD = {
    "Lrnr_glmtree": "The nearest is Lrnr_rpart.",
    "Lrnr_h2o_classifier Lrnr_h2o_glm Lrnr_h2o_grid Lrnr_h2o_mutator": "Use Lrnr_glmnet for a GLM.",
    "Lrnr_gru_keras Lrnr_lstm_keras": "For a nonlinear forecast, use Lrnr_tsDyn.",
    "Lrnr_pkg_SuperLearner_method": "Use Lrnr_nnls or Lrnr_solnp.",
}
_NO_DENSITIES = ("Lrnr_density", "Lrnr_haldensify", "Lrnr_pooled_hazards", "Lrnr_solnp_density")


def next_step(name: Any, offered: Iterable[str]) -> str:
    """What to do for want of ``name``. A name that R has is no misspelling of another."""
    if str(name).startswith(_NO_DENSITIES):
        return "Learners of densities are not offered."
    for names, step in _INSTEAD.items():
        if name in names.split():
            return f"{step} {OTHERWISE}"
    is_learner = str(name).lower().startswith("lrn")
    otherwise = OTHERWISE if is_learner else "The manual lists what is offered."
    return f"{suggestion(name, offered)} {otherwise}".strip()


def make_learner(learner_class: Any, *given: Any, **arguments: Any) -> Lrnr_base:
    """A learner from its class or its name."""
    if isinstance(learner_class, type) and issubclass(learner_class, Lrnr_base):
        return learner_class(*given, **arguments)
    if not isinstance(learner_class, str) or learner_class not in LEARNERS:
        raise InputError(
            f"A learner's name must be one of {listed(LEARNERS, 60)}, not {learner_class!r}."
            f" {next_step(learner_class, LEARNERS)}"
        )
    return LEARNERS[learner_class](*given, **arguments)


def as_spec(item: Any) -> tuple[Any, dict[str, Any]] | None:
    """A name and its arguments, if ``item`` is one learner of a library.

    That is a name, ``(name, {...})``, or what reticulate makes of ``list(name, alpha = 0.5)``:
    a dict whose key for the name is empty.
    """
    if isinstance(item, Mapping) and isinstance(item.get(""), str):
        return item[""], {key: value for key, value in item.items() if key}
    first, *rest = item if isinstance(item, list | tuple) and item else [item]
    if not isinstance(first, str | type) or len(rest) > 1:
        return None
    if rest and not (isinstance(rest[0], Mapping) and "" not in rest[0]):
        return None
    return first, dict(*rest)


def make_learner_stack(*learners: Any) -> composite.Stack:
    """A stack from names, or from pairs such as ``("Lrnr_glmnet", {"alpha": 0.5})``."""
    specs = [(item, as_spec(item)) for item in learners]
    return composite.Stack([make_learner(s[0], **s[1]) if s else item for item, s in specs])


def sl3_list_properties() -> list[str]:
    """What learners can be listed by."""
    return sorted({name for learner in LEARNERS.values() for name in learner.properties})


def sl3_list_learners(properties: Any = ()) -> list[str]:
    """The learners that have all the ``properties``."""
    for name in (wanted := as_tuple(properties)):
        check_choice("A property", name, [*sl3_list_properties(), "density", "h2o", "sampling"])
    found = [name for name, kind in LEARNERS.items() if {*wanted} <= {*kind.properties}]
    return sorted(name for name in found if name.startswith("Lrnr_"))
