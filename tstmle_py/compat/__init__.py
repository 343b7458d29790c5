"""The R packages' functions, with their arguments, conventions and result names. No R is needed."""

from typing import Any

from tstmle_py.compat import origami, sl3
from tstmle_py.compat.draws import rbinom, rnorm, runif, sample
from tstmle_py.compat.hal.fit import fit_hal
from tstmle_py.compat.idioms import not_offered
from tstmle_py.compat.streams import set_seed
from tstmle_py.compat.tstmle.blip import estBlip, estSplit
from tstmle_py.compat.tstmle.charts import plot_OPT, plot_ts
from tstmle_py.compat.tstmle.initial import initEst, initEst_setA, initFrame, sl3_fit
from tstmle_py.compat.tstmle.multiple import tstmleMI
from tstmle_py.compat.tstmle.optimal import tstmleOPT
from tstmle_py.compat.tstmle.single import tstmleSI
from tstmle_py.compat.tstmle.targeting import bound, ruletmle, tmleOPT, tmleSI
from tstmle_py.compat.tstmle.tstmle3_effect import tstmle3

__all__ = [
    "bound",
    "estBlip",
    "estSplit",
    "fit_hal",
    "initEst",
    "initEst_setA",
    "initFrame",
    "origami",
    "plot_OPT",
    "plot_ts",
    "rbinom",
    "rnorm",
    "ruletmle",
    "runif",
    "sample",
    "set_seed",
    "sl3",
    "sl3_fit",
    "tmleOPT",
    "tmleSI",
    "tstmle3",
    "tstmleMI",
    "tstmleOPT",
    "tstmleSI",
]

_LEFT_OUT = {
    "cv_split extract_val extract_vals": "It is a part of estSplit.",
    "cv_split_blip": "It is a part of estBlip.",
    "extract_res": "It is a part of tstmleOPT.",
    "initFrame_mi": "It serves only R's tstmleMI, which cannot run. Use tstmleMI.",
    "initEst_sl3": "It serves only Co=FALSE, which R refuses. Use initEst.",
    "tmle3_Spec_ate tmle3_Spec_ts_ATE tmle3_ts_ATE tmle_ate": "It needs R's tmle3. Use tstmle3.",
}


def __getattr__(name: str) -> Any:
    reasons = [reason for names, reason in _LEFT_OUT.items() if name in names.split()]
    raise not_offered("compat", name, () if reasons else __all__, "".join(reasons))
