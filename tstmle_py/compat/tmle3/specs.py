"""Specifications: an estimator of one treatment, less its data and learners."""

from collections.abc import Mapping
from functools import wraps
from typing import Any, ClassVar

from tstmle_py._arguments import as_tuple
from tstmle_py.compat.idioms import NamedList, known_arguments, warn
from tstmle_py.compat.streams import seeded
from tstmle_py.compat.tmle3 import contrasts
from tstmle_py.compat.tmle3.contrasts import Param_delta
from tstmle_py.compat.tmle3.factors import LF_emp, LF_fit, LF_static
from tstmle_py.compat.tmle3.fit import tmle3_Fit
from tstmle_py.compat.tmle3.likelihood import Likelihood
from tstmle_py.compat.tmle3.parameters import (
    Param_ATC,
    Param_ATE,
    Param_ATT,
    Param_base,
    Param_mean,
    Param_TSM,
)
from tstmle_py.compat.tmle3.strata import Param_stratified
from tstmle_py.compat.tmle3.task import R6, tmle3_Node, tmle3_Task
from tstmle_py.compat.tmle3.update import Targeted_Likelihood, tmle3_Update
from tstmle_py.errors import DataWarning, InputError, listed

_LEAST_CHANCE = 0.025
"""R's bound on the chance of a treatment, and of an outcome's being seen."""


def point_tx_npsem(node_list: Any, variable_types: Any = None) -> list[tmle3_Node]:
    """The nodes W, A and Y, where Y's learner sees A and then W."""
    if not isinstance(node_list, Mapping) or any(
        len(as_tuple(node_list.get(n))) != 1 for n in "AY"
    ):
        raise InputError("node_list must name one column for 'A' and for 'Y', and any for 'W'.")
    if unused := [name for name in node_list if name not in ("W", "A", "Y", "id")]:
        raise InputError(
            f"node_list has {listed(unused)}, which this spec does not use. Put covariates in "
            "'W'. 'V' is for tmle_stratified."
        )
    types = known_arguments("variable_types", variable_types or {}, ("A", "Y", "W"))
    return [
        tmle3_Node("W", node_list.get("W"), (), types.get("W")),
        tmle3_Node("A", node_list["A"], "W", types.get("A")),
        tmle3_Node("Y", node_list["Y"], ("A", "W"), types.get("Y"), scale=True),
    ]


def point_tx_task(
    data: Any, node_list: Any, variable_types: Any = None, **options: Any
) -> tmle3_Task:
    """The task of one treatment. The options are ``id`` and ``folds``."""
    npsem = point_tx_npsem(node_list, variable_types)
    cluster = options.pop("id", None) or node_list.get("id")
    return tmle3_Task(data, npsem, id=cluster, **options)


def point_tx_likelihood(tmle_task: tmle3_Task, learner_list: Any) -> Likelihood:
    """Fit the learners for "A" and "Y", and for "delta_Y" if outcomes are missing."""
    npsem = tmle_task.npsem
    if gappy := [name for name in "WA" if npsem[name].censoring_node is not None]:
        raise InputError(f"The node {listed(gappy)} has missing values. Use process_missing first.")
    if constant := [name for name in "AY" if npsem[name].variable_type.type == "constant"]:
        raise InputError(f"The node {listed(constant)} never varies.")
    needed = ["A", "Y"] + (["delta_Y"] if npsem["Y"].censoring_node else [])
    if not isinstance(learner_list, Mapping) or set(needed) - set(learner_list):
        cause = " Some outcomes are missing." if "delta_Y" in needed else ""
        raise InputError(f"learner_list must be a dict with learners for {listed(needed)}.{cause}")
    known_arguments("learner_list", learner_list, ("A", "Y", "delta_Y"))
    treatment = npsem["A"].variable_type
    if treatment.type == "binomial" and [str(k).removesuffix(".0") for k in treatment.levels] != [
        "0",
        "1",
    ]:
        warn(
            DataWarning,
            f"tmle3 would differ: it misreads a treatment coded {listed(treatment.levels)}, and "
            "fits the wrong chances. Coded 0 and 1, it gives these numbers.",
        )
    factors = [
        LF_emp("W"),
        LF_fit("A", learner_list["A"], bound=_LEAST_CHANCE),
        LF_fit("Y", learner_list["Y"], type="mean"),
    ]
    if "delta_Y" in needed:
        factors.append(
            LF_fit("delta_Y", learner_list["delta_Y"], type="mean", bound=(_LEAST_CHANCE, 1))
        )
    return Likelihood(factors).train(tmle_task)


class tmle3_Spec(R6):
    """The steps of `tmle3`. A spec of your own defines ``make_params``.

    Every spec takes ``variable_types``, such as ``{"Y": "continuous"}``, and
    ``likelihood_override``, a `Likelihood` to train in place of the learners.
    """

    def __init__(
        self, likelihood_override: Any = None, variable_types: Any = None, **options: Any
    ) -> None:
        if type(self).__module__.startswith("tstmle_py."):  # a user's spec may have any options
            known_arguments(type(self).__name__, options, ())
        self.options = NamedList(
            options, likelihood_override=likelihood_override, variable_types=variable_types
        )

    def make_tmle_task(
        self, data: Any, node_list: Any, *, id: Any = None, folds: Any = None
    ) -> tmle3_Task:
        return point_tx_task(data, node_list, self.options.variable_types, id=id, folds=folds)

    def make_initial_likelihood(
        self, tmle_task: tmle3_Task, learner_list: Any = None
    ) -> Likelihood:
        if self.options.likelihood_override is None:
            return point_tx_likelihood(tmle_task, learner_list)
        return self.options.likelihood_override.train(tmle_task)

    @wraps(tmle3_Update.__init__, assigned=())
    def make_updater(self, *given: Any, **arguments: Any) -> tmle3_Update:
        return tmle3_Update(*given, **arguments)

    def make_targeted_likelihood(
        self, likelihood: Likelihood, updater: Any = None
    ) -> Targeted_Likelihood:
        return Targeted_Likelihood(likelihood, updater)

    def make_params(self, tmle_task: tmle3_Task, likelihood: Likelihood) -> list[Param_base]:
        raise InputError("tmle3_Spec has no parameter. Use a spec such as tmle_ATE(1, 0).")


def _mean_under(likelihood: Likelihood, level: Any) -> Param_TSM:
    return Param_TSM(likelihood, LF_static("A", value=level))


class tmle3_Spec_TSM_all(tmle3_Spec):
    """The mean outcome under each level of the treatment."""

    def make_params(self, tmle_task: tmle3_Task, likelihood: Likelihood) -> list[Param_base]:
        levels = tmle_task.npsem["A"].variable_type.levels
        if levels is None:
            raise InputError("The treatment has no levels. Make it a factor.")
        return [_mean_under(likelihood, level) for level in levels]


class tmle3_Spec_ATE(tmle3_Spec):
    """The average treatment effect."""

    _parameter: ClassVar[Any] = Param_ATE

    def __init__(self, treatment_level: Any, control_level: Any, **options: Any) -> None:
        super().__init__(**options)
        self.options.update(treatment_level=treatment_level, control_level=control_level)

    def make_params(self, tmle_task: tmle3_Task, likelihood: Likelihood) -> list[Param_base]:
        treatment = LF_static("A", value=self.options.treatment_level)
        control = LF_static("A", value=self.options.control_level)
        return [self._parameter(likelihood, treatment, control)]


class tmle3_Spec_ATT(tmle3_Spec_ATE):
    """The average effect among the treated. See `tmle3_Update` for a defect of R's."""

    _parameter = Param_ATT


class tmle3_Spec_ATC(tmle3_Spec_ATE):
    """The average effect among the controls. See `tmle3_Update` for a defect of R's."""

    _parameter = Param_ATC


class tmle3_Spec_RR(tmle3_Spec):
    """Two means, and the contrast's over the baseline's. The baseline comes first."""

    _contrast: ClassVar = contrasts.delta_param_RR

    def __init__(self, baseline_level: Any = 0, contrast_level: Any = 1, **options: Any) -> None:
        contrast_level = options.pop("contrast", contrast_level)  # its name in R's constructor
        super().__init__(**options)
        self.options.update(baseline_level=baseline_level, contrast_level=contrast_level)

    def make_params(self, tmle_task: tmle3_Task, likelihood: Likelihood) -> list[Param_base]:
        levels = self.options.baseline_level, self.options.contrast_level
        means = [_mean_under(likelihood, level) for level in levels]
        return [*means, Param_delta(likelihood, self._contrast, means)]


class tmle3_Spec_OR(tmle3_Spec_RR):
    """Two means, and their odds ratio. The baseline comes first."""

    _contrast = contrasts.delta_param_OR


class tmle3_Spec_PAR(tmle3_Spec):
    """The mean under a baseline and as it was, with the attributable risk and fraction."""

    def __init__(self, baseline_level: Any = 1, **options: Any) -> None:
        super().__init__(**options)
        self.options.update(baseline_level=baseline_level)

    def make_params(self, tmle_task: tmle3_Task, likelihood: Likelihood) -> list[Param_base]:
        means = [_mean_under(likelihood, self.options.baseline_level), Param_mean(likelihood)]
        risk = Param_delta(likelihood, contrasts.delta_param_PAR, means)
        return [*means, risk, Param_delta(likelihood, contrasts.delta_param_PAF, means)]


class tmle3_Spec_stratified(tmle3_Spec):
    """Another spec's parameters in each stratum of ``node_list["V"]``, and by default overall."""

    def __init__(self, base_spec: tmle3_Spec, base_estimate: bool = True) -> None:
        self.base_spec, self.base_estimate = _check_spec(base_spec), base_estimate
        self.options = base_spec.options
        self.strata_variable: tuple[Any, ...] = ()

    def make_tmle_task(self, data: Any, node_list: Any, **options: Any) -> tmle3_Task:
        nodes = dict(node_list)
        self.strata_variable = as_tuple(nodes.pop("V", None))
        if not self.strata_variable:
            raise InputError("tmle_stratified needs the strata's columns, as node_list['V'].")
        nodes["W"] = list(dict.fromkeys([*as_tuple(nodes.get("W")), *self.strata_variable]))
        return self.base_spec.make_tmle_task(data, nodes, **options)

    def make_initial_likelihood(
        self, tmle_task: tmle3_Task, learner_list: Any = None
    ) -> Likelihood:
        return self.base_spec.make_initial_likelihood(tmle_task, learner_list)

    @wraps(tmle3_Update.__init__, assigned=())
    def make_updater(self, *given: Any, **arguments: Any) -> tmle3_Update:
        return self.base_spec.make_updater(*given, **arguments)

    def make_params(self, tmle_task: tmle3_Task, likelihood: Likelihood) -> list[Param_base]:
        overall = self.base_spec.make_params(tmle_task, likelihood)
        within = [Param_stratified(likelihood, own, self.strata_variable) for own in overall]
        return [*overall, *within] if self.base_estimate else [*within]


tmle_ATE = tmle3_Spec_ATE
tmle_ATT = tmle3_Spec_ATT
tmle_ATC = tmle3_Spec_ATC
tmle_TSM_all = tmle3_Spec_TSM_all
tmle_RR = tmle3_Spec_RR
tmle_OR = tmle3_Spec_OR
tmle_PAR = tmle3_Spec_PAR
tmle_stratified = tmle3_Spec_stratified


def _check_spec(given: Any) -> tmle3_Spec:
    if not isinstance(given, tmle3_Spec):
        raise InputError(f"A spec is needed, such as tmle_ATE(1, 0); not {given!r}.")
    return given


def tmle3(
    tmle_spec: tmle3_Spec,
    data: Any,
    node_list: Mapping[str, Any],
    learner_list: Mapping[str, Any] | None = None,
    *,
    seed: int | None = None,
    reproduce_r: bool | None = None,
) -> tmle3_Fit:
    """The TMLE of the R package tmle3, for one treatment and independent rows.

    ``node_list`` names the columns ``W``, ``A`` and ``Y``, and perhaps ``id``. ``learner_list`` has
    a learner of sl3 or scikit-learn for ``A`` and for ``Y``, and for ``delta_Y`` if outcomes are
    missing. ``seed`` is as if ``set_seed`` were called first, for this call only. ``reproduce_r``
    matters only to the ATT and ATC: see `tmle3_Update`.
    """
    with seeded(seed):
        task = _check_spec(tmle_spec).make_tmle_task(data, node_list)
        initial = tmle_spec.make_initial_likelihood(task, learner_list)
        updater = tmle_spec.make_updater(
            **{} if reproduce_r is None else {"reproduce_r": reproduce_r}
        )
        targeted = tmle_spec.make_targeted_likelihood(initial, updater)
        return tmle3_Fit(task, targeted, tmle_spec.make_params(task, targeted), updater)
