"""Several treatments, each analysed in turn."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from tstmle_py._arguments import as_tuple
from tstmle_py.compat.streams import seeded
from tstmle_py.compat.tmle3.specs import tmle3, tmle3_Spec
from tstmle_py.errors import InputError


def tmle3_vim(
    tmle_spec: tmle3_Spec,
    data: Any,
    node_list: Mapping[str, Any],
    learner_list: Mapping[str, Any] | None = None,
    adjust_for_other_A: bool = True,
    *,
    seed: int | None = None,
) -> pd.DataFrame:
    """The spec's last parameter for each column of ``node_list["A"]``, the strongest first.

    As in R, ``p_nz`` is one-sided, in the estimate's direction, so double it for a test of no
    effect. ``p_nz_corrected`` is Benjamini and Hochberg's adjustment of it.
    """
    if not (treatments := as_tuple(node_list.get("A"))):
        raise InputError("node_list['A'] must list the columns to compare.")
    known = [*as_tuple(node_list.get("W")), *(treatments if adjust_for_other_A else ())]
    rows = []
    with seeded(seed):
        for treatment in treatments:
            covariates = [name for name in dict.fromkeys(known) if name != treatment]
            fit = tmle3(
                tmle_spec, data, {**node_list, "W": covariates, "A": treatment}, learner_list
            )
            rows.append({**fit.summary.iloc[-1], "A": treatment, "W": covariates})
    table = pd.DataFrame(rows).eval("Z_stat = tmle_est / se")
    table["p_nz"] = ndtr(-table["Z_stat"].abs())
    largest_first = table["p_nz"].sort_values(ascending=False)
    table["p_nz_corrected"] = (largest_first * len(table) / np.arange(len(table), 0, -1)).cummin()
    return table.sort_values("p_nz_corrected", kind="stable", ignore_index=True)


def plot_vim(vim_results: pd.DataFrame) -> Any:
    """Each treatment's estimate and interval, from `tmle3_vim`. Returns the figure."""
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(layout="constrained")
    table = vim_results[::-1]
    axes.hlines(table["A"], table["lower_transformed"], table["upper_transformed"])
    axes.plot(table["psi_transformed"], table["A"], "o")
    axes.set(xlabel="Importance", ylabel="Variable")
    return figure
