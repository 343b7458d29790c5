"""The stream of random numbers. That it is R's is checked by the parity suite."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import tstmle_py as ts
from r_reference.parity.cases import PLAIN, cells
from tests.helpers import refused
from tstmle_py.compat import origami, rbinom, rnorm, runif, sample, set_seed

DATA = cells("1a", 80, 0)


def folds(**options):
    return ts.compat.tstmleSI(DATA, Q_library=PLAIN, g_library=PLAIN, **options)["folds"].tolist()


def test_set_seed_gives_rs_well_known_draws():
    set_seed(42)
    assert sample(10).tolist() == [1, 5, 10, 8, 2, 4, 6, 9, 7, 3]
    set_seed(1)
    assert rnorm(2) == pytest.approx([-0.6264538, 0.1836433], abs=1e-7)
    set_seed(1, sample_kind="Rounding")
    set_seed(1)  # as in R, the kind stays
    assert sample(10).tolist() == [3, 4, 5, 7, 2, 8, 9, 6, 10, 1]


def test_a_call_continues_the_stream_of_set_seed_unless_it_has_its_own_seed():
    set_seed(5)
    own, first, second = folds(seed=5), folds(), folds()
    assert own == first != second


def test_without_any_seed_a_call_repeats_as_it_did_in_the_release():
    assert folds() == folds() == folds(seed=0) != folds(seed=7)


def test_threads_with_their_own_seeds_do_not_disturb_each_other():
    def draw(seed):
        return origami.folds2foldvec(origami.make_folds(20_000, seed=seed)).tolist()

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(draw, (1, 2))) == [draw(1), draw(2)]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: set_seed(1.5), "seed must be a whole number"),
        (lambda: set_seed(2**31), "below 2**31"),
        (lambda: set_seed(1, sample_kind="Round"), "'Rounding'"),
        (lambda: sample(3, 4), "replace=True"),
        (lambda: runif(2, 1, 0), "min must not be above max"),
        (lambda: rnorm(2, np.nan), "mean must be finite"),
        (lambda: rbinom(1, 100, 0.5), "below 30"),
    ],
)
def test_bad_input_is_refused(call, words):
    with refused(words):
        call()
