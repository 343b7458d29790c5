"""What the recorded R scripts cannot show of origami."""

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_predict

from tests.helpers import refused
from tstmle_py.compat import origami, sl3
from tstmle_py.errors import DataWarning, LearnerWarning


def test_folds_are_a_cv_for_scikit_learn(frame):
    folds = origami.make_folds(frame, V=4, seed=1)
    task = sl3.make_sl3_Task(frame, ["A", "X"], "Y", folds=folds)
    expected = cross_val_predict(LinearRegression(), frame[["A", "X"]], frame["Y"], cv=folds)
    np.testing.assert_allclose(sl3.Lrnr_cv(sl3.Lrnr_glm()).train(task).predict(), expected)


def test_folds_across_series_validate_on_other_series_at_later_times():
    sizes = {"t": 8, "V": 2, "first_window": 4, "validation_size": 2, "batch": 2}
    with pytest.warns(DataWarning, match="will differ from R's"):
        folds = origami.make_folds(32, origami.folds_vfold_rolling_origin_pooled, **sizes)
    assert len(folds) == 4
    for train, test in folds:
        assert not set(train // 8) & set(test // 8)
        assert max(train % 8) < min(test % 8)


def test_a_fold_that_fails_is_named_and_left_out():
    def score(fold):
        return {"inverse": 1 / (fold.v - 2)}

    with pytest.warns(LearnerWarning, match="fold 2: ZeroDivisionError"):
        found = origami.cross_validate(score, origami.make_folds(9, V=3))
    assert (found.inverse.tolist(), found.errors.index) == ([-1, 1], [2])


def test_combiners_join_matrices_and_factors():
    parts = {"m": [np.eye(2), np.ones((2, 2))], "f": [np.array(["b"]), np.array(["a", "b"])]}
    chosen = {"m": origami.combiner_array, "f": origami.combiner_factor}
    found = origami.combine_results(parts, chosen)
    assert found.m.tolist() == [[1, 0], [0, 1], [1, 1], [1, 1]]
    assert origami.combiner_array([np.zeros((2, 3, 2))] * 2).shape == (4, 3, 2)
    assert (list(found.f), list(found.f.categories)) == (["b", "a", "b"], ["b", "a"])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: origami.make_folds(20, v=3), ["does not take 'v'", "'V'"]),
        (lambda: origami.make_folds(20, "folds_vfld"), ["folds_vfld", "folds_vfold"]),
        (lambda: origami.make_folds(20, "folds_rolling_origin"), ["needs first_window"]),
        (lambda: origami.make_folds(20, cluster_ids=[1, 2]), ["each of the 20 rows"]),
        (lambda: origami.training([1, 2]), ["Give fold="]),
        (lambda: origami.make_flds, ["'make_flds'", "make_folds"]),
    ],
)
def test_bad_input_is_refused(call, words):
    with refused(*words):
        call()
