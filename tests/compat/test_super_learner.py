"""SuperLearner against a plain version. The parity suite compares it with R."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize, nnls
from sklearn.linear_model import LinearRegression

from r_reference.parity.estimators import one_treatment
from tests.helpers import refused
from tstmle_py.compat import CV_SuperLearner, SuperLearner, predict, sl3, summary
from tstmle_py.compat.super_learner.catalogue import ALIKE
from tstmle_py.compat.super_learner.methods import METHODS
from tstmle_py.errors import LearnerWarning

DATA = one_treatment(90, 0, binary=False)
X, Y, THREE = DATA[["W1", "W2", "A"]], DATA["Y"], {"V": 3}


def fit(y=Y, x=X, **options):
    return SuperLearner(
        y, x, **{"SL_library": ["SL.mean", "SL.glm"], "cvControl": THREE, "seed": 1} | options
    )


def test_it_equals_a_plain_version():
    found, z = fit(), np.empty((len(Y), 2))
    for rows in found["validRows"]:
        z[rows, 0] = Y.drop(rows).mean()
        z[rows, 1] = LinearRegression().fit(X.drop(rows), Y.drop(rows)).predict(X.iloc[rows])
    weights = nnls(z, Y)[0]
    weights /= weights.sum()
    expected = weights[0] * Y.mean() + weights[1] * LinearRegression().fit(X, Y).predict(X)
    assert found["SL.predict"] == pytest.approx(expected)
    assert found.cvRisk.to_numpy() == pytest.approx(((z.T - Y.to_numpy()) ** 2).mean(axis=1))
    assert found.SL_predict is found["SL.predict"]


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_convex_weights_have_the_least_squares_on_the_simplex(seed):
    chance = np.random.default_rng(seed)
    y, w = chance.normal(size=30), chance.uniform(0.5, 2, 30)
    z = y[:, None] * chance.uniform(-1, 2, 4) + chance.normal(size=(30, 4))

    def loss(weights):
        return w @ (z @ weights - y) ** 2

    simplex = {"bounds": [(0, 1)] * 4, "constraints": {"type": "eq", "fun": lambda a: a.sum() - 1}}
    weights = METHODS["method.CC_LS"].solve(z, y, w)
    assert weights.sum() == pytest.approx(1)
    assert loss(weights) <= minimize(loss, np.full(4, 0.25), **simplex).fun + 1e-5


def test_new_rows_are_matched_by_column_name_and_by_level():
    x = DATA[["W1", "site"]]
    found = fit(x=x)
    new = DATA.assign(site=DATA["site"].astype(str), gaps=np.nan).iloc[::-1, ::-1]
    assert predict(found, new)["pred"] == pytest.approx(found["SL.predict"][::-1])
    assert predict(found, x[:1], onlySL=True)["pred"] == pytest.approx(found["SL.predict"][:1])
    with refused("'south', which training did not have"):
        predict(found, new.assign(site="south"))
    with refused("lack 'site'"):
        predict(found, DATA[["W1"]])


def test_any_kind_of_learner_joins_and_a_failed_one_gets_no_weight():
    def line(Y, X, newX):
        return LinearRegression().fit(X, Y).predict(newX)

    def broken(**arguments):
        raise ValueError("no luck")

    library = ["SL.glm", sl3.Lrnr_glm(), LinearRegression(), line, broken]
    with pytest.warns(LearnerWarning, match="broken_All failed.*no luck"):
        found = fit(SL_library=library)
    assert np.ptp(found["Z"][:, :4], axis=1) == pytest.approx(0, abs=1e-10)
    assert found["errorsInCVLibrary"].tolist() == [False] * 4 + [True]
    assert predict(found, X)["pred"] == pytest.approx(found["library.predict"]["SL.glm_All"])
    with refused("No learner could be fitted"):
        fit(SL_library=[broken])


def test_a_rows_own_outcome_never_reaches_its_cross_validated_prediction():
    options = {"V": 3, "SL_library": ["SL.mean", "SL.glm"], "innerCvControl": THREE, "seed": 2}
    first, second = (CV_SuperLearner(y, X, **options) for y in (Y, Y + 100 * (Y.index == 0)))
    own = np.isin(Y.index, next(rows for rows in first["folds"] if 0 in rows))
    assert (first["SL.predict"] == second["SL.predict"]).tolist() == own.tolist()
    table = summary(first)["Table"]
    assert table["se"][0] == pytest.approx(((Y - first["SL.predict"]) ** 2).sem())


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_each_wrapper_that_is_only_like_rs_learns(family):
    data = one_treatment(240, 1, binary=False)
    y = data["Y"] if family == "gaussian" else (data["Y"] > 5.3) * 1
    x = data[["W1", "W2", "W3", "A"]].assign(near=data["Y"] + data["W3"] / 4)
    risks = fit(y, x, family=family, SL_library=["SL.mean", *ALIKE], cvControl={"V": 2})["cvRisk"]
    assert (risks.iloc[1:] < 0.6 * risks.iloc[0]).all(), risks


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ("SL_library must name", {"SL_library": None}),
        ("Did you mean 'SL.glmnet'", {"SL_library": ["SL.glmnett"]}),
        ("A screen must be one of", {"SL_library": [["SL.glm", "screen.SIS"]]}),
        ("does not take 'lambda'", {"SL_library": [("SL.glmnet", {"lambda": 1})]}),
        ("alpha must be", {"SL_library": [("SL.glmnet", {"alpha": 2})]}),
        ("takes no arguments", {"SL_library": [("SL.ranger", {"mtry": 1})]}),
        ("method must be one of", {"method": "method.AUC"}),
        ("outcome in [0, 1]", {"family": "binomial"}),
        ("missing values in 'W1'", {"x": X.assign(W1=X["W1"].mask(X.index == 2))}),
        ("Y has 89 values", {"y": Y[1:]}),
        ("Y must be numbers", {"y": pd.Series(["a", "b"] * 45)}),
        ("only 2 ids", {"id": X["A"]}),
        ("each position from 0", {"cvControl": {"validRows": [range(1, 46), range(46, 91)]}}),
        ("stratifyCV needs", {"cvControl": {"stratifyCV": True}}),
        ("does not take 'env'", {"env": None}),
    ],
)
def test_bad_input_is_refused_by_name(words, options):
    with refused(words):
        fit(**options)
