"""The R packages' functions, with their arguments, conventions and result names. No R is needed."""

from typing import Any

from tstmle_py.compat import origami, sl3, tmle3
from tstmle_py.compat.common import left_out
from tstmle_py.compat.draws import rbinom, rnorm, runif, sample
from tstmle_py.compat.generics import predict, summary
from tstmle_py.compat.hal.fit import fit_hal
from tstmle_py.compat.longitudinal.estimate import ltmle
from tstmle_py.compat.longitudinal.nodes import BinaryToCensoring
from tstmle_py.compat.streams import set_seed
from tstmle_py.compat.super_learner.cross_validated import CV_SuperLearner
from tstmle_py.compat.super_learner.fit import SuperLearner
from tstmle_py.compat.tstmle.blip import estBlip, estSplit
from tstmle_py.compat.tstmle.charts import plot_OPT, plot_ts
from tstmle_py.compat.tstmle.initial import initEst, initEst_setA, initFrame, sl3_fit
from tstmle_py.compat.tstmle.multiple import tstmleMI
from tstmle_py.compat.tstmle.optimal import tstmleOPT
from tstmle_py.compat.tstmle.single import tstmleSI
from tstmle_py.compat.tstmle.specs import tmle3_Spec_ate, tmle3_Spec_ts_ATE, tmle3_ts_ATE, tmle_ate
from tstmle_py.compat.tstmle.targeting import bound, ruletmle, tmleOPT, tmleSI
from tstmle_py.compat.tstmle.tstmle3_effect import tstmle3

__all__ = [
    "BinaryToCensoring",
    "CV_SuperLearner",
    "SuperLearner",
    "bound",
    "estBlip",
    "estSplit",
    "fit_hal",
    "initEst",
    "initEst_setA",
    "initFrame",
    "ltmle",
    "origami",
    "plot_OPT",
    "plot_ts",
    "predict",
    "rbinom",
    "rnorm",
    "ruletmle",
    "runif",
    "sample",
    "set_seed",
    "sl3",
    "sl3_fit",
    "summary",
    "tmle3",
    "tmle3_Spec_ate",
    "tmle3_Spec_ts_ATE",
    "tmle3_ts_ATE",
    "tmleOPT",
    "tmleSI",
    "tmle_ate",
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
    "tmle": (
        "Its defaults need BART. For the same effect, use tmle3.tmle3(tmle3.tmle_ATE(1, 0), ...), "
        "or ltmle with abar=[1, 0], which takes SuperLearner's libraries."
    ),
    "ltmleMSM": "Use ltmle for each regime, or for a pair with abar=[treatment, control].",
    "MaintainTreatment MaintainControl": "Pass ltmle a deterministic_g_function of your own.",
    "create_Learner": "Give the arguments in the library, as in ('SL.glmnet', {'alpha': 0.5}).",
    "SuperLearner_CV_control SuperLearner_control": "Give a dict, as in cvControl={'V': 5}.",
    "mcSuperLearner snowSuperLearner SampleSplitSuperLearner": "Use SuperLearner.",
    "listWrappers": "SuperLearner lists them when it is given a name that it does not know.",
}


def __getattr__(name: str) -> Any:
    homes = {"sl3": sl3.__all__, "origami": origami.__all__, "tmle3": tmle3.__all__}
    elsewhere = {" ".join(names): f"It is compat.{home}.{name}." for home, names in homes.items()}
    raise left_out("compat", name, __all__, _LEFT_OUT | elsewhere)
