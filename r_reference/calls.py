"""The R functions that the bridge offers, with their arguments put in R's form."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from r_reference.arguments import r_arguments, r_library, vector
from r_reference.estimators.calls import EstimatorCalls
from r_reference.excursions import excursion_arguments
from tstmle_py._arguments import as_tuple
from tstmle_py.compat import sl3
from tstmle_py.compat.origami.fold import folds2foldvec
from tstmle_py.compat.sl3.forecasters.base import Forecaster
from tstmle_py.compat.tstmle.cells import read_cells
from tstmle_py.compat.tstmle.library import DEFAULT_LIBRARY, given_folds
from tstmle_py.compat.tstmle.tstmle3_effect import read_nodes
from tstmle_py.errors import InputError, check_choice, listed

_SCHEMES = ("folds_rolling_origin", "folds_rolling_window", "folds_vfold")


def _one_column(data: Any) -> pd.DataFrame:
    """Other nodes are renamed, because R takes any name with an A or a Y in it for that node."""
    cells = read_cells(data)
    nodes = [node if node in ("A", "Y") else f"W{at}" for at, node in enumerate(cells.nodes)]
    names = [f"{nodes[at % len(nodes)]}_{at // len(nodes)}" for at in range(len(cells.values))]
    return pd.DataFrame({"data": cells.values}, index=names)


def _rows(folds: Any) -> int:
    return sum(1 if np.isscalar(fold) else len(fold[1]) for fold in folds)


def _labels(folds: Any) -> Any:
    return None if folds is None else folds2foldvec(given_folds(folds, _rows(folds)))


def _fold_pairs(pairs: Any) -> list[tuple[Any, ...]]:
    return [tuple(np.ravel(rows).astype(int) for rows in pair) for pair in pairs]


class Calls(EstimatorCalls):
    """Each method calls the R function of its name. ``seed`` and ``sample_kind`` are R's."""

    def versions(self, *packages: str) -> dict[str, str | None]:
        """The version of R and of each package, or None for one that is not installed."""
        return self._call("versions", names=packages)

    def initFrame(self, data: Any, Cy: int, Ca: int) -> dict[str, pd.DataFrame]:
        """tstmle's tables for the outcome (``Y``) and the treatment (``A``)."""
        return self._call("initFrame", data=_one_column(data), Cy=Cy, Ca=Ca)

    def _tstmle(self, name: str, data: Any, folds: Any, options: dict[str, Any]) -> dict[str, Any]:
        given = {k: r_library(v) if "_library" in k else vector(v) for k, v in options.items()}
        fit = self._call(name, data=_one_column(data), folds=_labels(folds), **given)
        return fit | {"folds": fit["folds"].astype(int)}

    def tstmleSI(self, data: Any, *, folds: Any = None, seed: int = 0, **options: Any) -> dict:
        """Takes the arguments of ``ts.compat.tstmleSI``, and returns the ``folds`` used too."""
        return self._tstmle("tstmleSI", data, folds, options | {"seed": seed})

    def tstmleOPT(self, data: Any, *, folds: Any = None, seed: int = 0, **options: Any) -> dict:
        """As `tstmleSI`. The session's library must hold sl3 1.0.0."""
        fit = self._tstmle("tstmleOPT", data, folds, options | {"seed": seed})
        rules = fit["rule"].columns
        series = {k: fit[k].set_axis(rules).iloc[:, 0] for k in ("tmlePsi", "tmleSD", "steps")}
        return fit | series | {"tmleCI": fit["tmleCI"].set_axis(rules)}

    def tmleSI(self, tmledata: pd.DataFrame, **options: Any) -> dict[str, Any]:
        """Target a table like ``tstmleSI``'s ``initialData``."""
        return self._call("tmleSI", tmledata=tmledata, **{k: vector(v) for k, v in options.items()})

    def ruletmle(self, obsA: Any, obsY: Any, pA1: Any, Q0W: Any, Q1W: Any, ruleA: Any) -> dict:
        """The mean under a rule, from given predictions."""
        given = {"obsA": obsA, "obsY": obsY, "pA1": pA1, "Q0W": Q0W, "Q1W": Q1W, "ruleA": ruleA}
        return self._call("ruletmle", **{k: vector(v) for k, v in given.items()})

    def tstmle3(
        self,
        data: Any,
        node_list: Mapping[str, Any],
        learner_list: Mapping[str, Any] | None = None,
        *,
        seed: int = 0,
        **options: Any,
    ) -> dict[str, Any]:
        """Takes the arguments of ``ts.compat.tstmle3``. Columns are renamed W1, A, Y, X1, ..."""
        nodes = {
            kind: part.set_axis(
                [f"{kind}{j + 1}" if kind in "WX" else kind for j in range(part.shape[1])], axis=1
            )
            for kind, part in read_nodes(data, node_list).items()
        }
        learners = learner_list or dict.fromkeys("AY", DEFAULT_LIBRARY)
        fit = self._call(
            "tstmle3",
            data=pd.concat(nodes.values(), axis=1),
            node_list={kind: list(part) for kind, part in nodes.items()},
            learner_list={node: r_library(given) for node, given in learners.items()},
            seed=seed,
            **options,
        )
        return fit | {"folds": _fold_pairs(fit["folds"])}

    def super_learner(
        self,
        x: Any,
        y: Any,
        library: Any,
        folds: Any,
        *,
        outcome_type: str = "binomial",
        seed: int = 0,
    ) -> dict[str, Any]:
        """sl3's ``Lrnr_sl`` with ``Lrnr_nnls``: its ``predictions`` and ``weights``."""
        given = {
            "library": r_library(library),
            "folds": _labels(folds),
            "outcome_type": outcome_type,
        }
        return self._call("super_learner", x=np.asarray(x), y=np.asarray(y), seed=seed, **given)

    def forecast(self, learner: str, y: Any, x: Any, arguments: Mapping[str, Any]) -> Any:
        """The forecasts of an sl3 learner for the rows of ``x`` beyond those of the series ``y``.

        ``x`` has the covariates, and may have no columns. ``arguments`` go by R's names.
        """
        if not isinstance(sl3.make_learner(learner, **arguments), Forecaster):
            raise InputError(f"{learner} is no forecaster. RLearner runs any learner.")
        rows = pd.DataFrame(np.asarray(x, dtype=float)).add_prefix("X")
        rows[".time"] = np.arange(1.0, len(rows) + 1)
        given = {"name": learner, "arguments": r_arguments(learner, arguments), "weights": None}
        data = {"x": rows[: len(y)], "y": np.asarray(y), "outcome_type": "continuous"}
        self._call("train", key="forecast", package="sl3", forget=[], **given, **data)
        return self._call("predict", key="forecast", x=rows[len(y) :])

    def make_folds(
        self, scheme: str, n: int, *, seed: int = 0, **options: int
    ) -> list[tuple[Any, ...]]:
        """origami's folds, as (train, test) pairs of positions from 0."""
        check_choice("scheme", scheme, _SCHEMES)
        return _fold_pairs(self._call("make_folds", scheme=scheme, n=n, seed=seed, **options))

    def glmnet(
        self, x: Any, y: Any, penalties: Any, *, family: str = "gaussian", alpha: float = 1.0
    ) -> Any:
        """glmnet's fitted means, with a column for each penalty, largest first."""
        given = {"family": family, "alpha": alpha, "penalties": np.ravel(penalties)}
        return self._call("glmnet", x=np.asarray(x), y=np.asarray(y), **given)

    def nnls(self, x: Any, y: Any) -> Any:
        """The non-negative least squares coefficients."""
        return self._call("nnls", x=np.asarray(x), y=np.asarray(y))

    def fit_hal(
        self,
        x: Any,
        y: Any,
        new: Any,
        *,
        family: str = "gaussian",
        max_degree: int = 2,
        smoothness_orders: int = 0,
        num_knots: Any = (25, 10),
        bases: Sequence[tuple[Sequence[int], Sequence[float]]] | None = None,
        penalty: float | None = None,
        nfolds: int = 10,
        seed: int = 0,
    ) -> dict[str, Any]:
        """hal9001's ``predictions`` for the rows ``new``, its ``n_bases`` and its ``penalty``.

        ``bases`` replaces hal9001's own with (columns from 0, knots) pairs.
        """
        listing = [
            {
                "cols": np.add(columns, 1),
                "cutoffs": np.array(knots),
                "orders": np.full(len(knots), smoothness_orders),
            }
            for columns, knots in bases or ()
        ]
        return self._call(
            "fit_hal",
            x=np.asarray(x),
            y=np.asarray(y),
            new=np.asarray(new),
            bases=listing or None,
            # glmnet converges badly without a path down to the penalty.
            penalties=penalty and penalty * np.array([64, 32, 16, 8, 4, 2, 1]),
            nfolds=nfolds,
            family=family,
            max_degree=max_degree,
            smoothness_orders=smoothness_orders,
            num_knots=vector(num_knots),
            seed=seed,
        )

    def ltmle(
        self,
        data: pd.DataFrame,
        Anodes: Sequence[str],
        abar: Any,
        *,
        gbounds: tuple[float, float] = (0.01, 1),
    ) -> dict[str, Any]:
        """ltmle with main-term GLMs: ``tmle``, ``iptw``, ``se``, ``IC`` and ``Qstar``.

        The columns are in time order, with the outcome last. ``abar`` has an entry for each
        treatment, or a row of them for each row of the data.
        """
        if unknown := [name for name in Anodes if name not in data.columns]:
            raise InputError(f"Anodes names {listed(unknown)}, which the data does not have.")
        # ltmle writes column names into formulas, so it is given plain ones.
        names = np.array([f"V{at}" for at in range(data.shape[1])])
        treatments = data.columns.isin(Anodes)
        later = names[:-1][(treatments.cumsum() > 0)[:-1] & ~treatments[:-1]]
        return self._call(
            "ltmle",
            data=data.set_axis(names, axis=1).reset_index(drop=True),
            Anodes=names[treatments],
            Lnodes=later if len(later) else None,
            Ynodes=names[-1:],
            abar=np.asarray(abar),
            gbounds=np.asarray(gbounds),
        )

    def wcls(
        self,
        data: pd.DataFrame,
        id: Any,
        outcome: Any,
        treatment: Any,
        rand_prob: Any,
        **options: Any,
    ) -> pd.DataFrame:
        """MRTAnalysis's effect on a numeric outcome, with a row for each term.

        ``rand_prob`` is a number or a column. The options are ``moderators`` and ``controls``,
        which list numeric columns, the column ``availability``, and ``numerator_prob``.
        """
        return self._excursion("wcls", (data, id, outcome, treatment, rand_prob), options)

    def emee(
        self,
        data: pd.DataFrame,
        id: Any,
        outcome: Any,
        treatment: Any,
        rand_prob: Any,
        **options: Any,
    ) -> pd.DataFrame:
        """As `wcls`, for the log of the relative risk of a 0/1 outcome."""
        return self._excursion("emee", (data, id, outcome, treatment, rand_prob), options)

    def _excursion(self, name: str, roles: tuple, options: dict[str, Any]) -> pd.DataFrame:
        fit = self._call(name, **excursion_arguments(*roles, **options))
        terms = pd.Index(["intercept", *as_tuple(options.get("moderators", ()))], name="term")
        return pd.DataFrame(fit, terms)
