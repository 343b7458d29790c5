import numpy as np
import pytest

from tstmle_py.models.base import Task, Training
from tstmle_py.models.derived import Derived

SHAPES = {
    "product": lambda x: x[:, 1] * x[:, 2],
    "step": lambda x: 2.0 * (x[:, 1] > 0.4),
    "corner": lambda x: 2.0 * (x[:, 1] > 0) * (x[:, 2] < 0),
    "wave": lambda x: np.sin(3 * x[:, 1]),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("treatments", [0, 1])
def test_it_finds_most_of_what_a_linear_model_misses(shape, treatments):
    chance = np.random.default_rng(0)
    x = chance.normal(size=(2000, 10))
    mean = x[:, 0] + SHAPES[shape](x)
    y = mean + chance.normal(size=2000)
    fit = Derived().fit(Training(x[:1000], y[:1000], Task(False, treatments)))
    linear = np.column_stack([np.ones(2000), x])
    missed = np.var(mean - linear @ np.linalg.lstsq(linear, mean)[0])
    assert np.mean((fit(x[1000:])[:, 0] - mean[1000:]) ** 2) < 0.25 * missed


@pytest.mark.parametrize("logistic", [False, True])
def test_it_seldom_finds_a_term_in_a_linear_model(logistic):
    found = []
    for x in np.random.default_rng(0).normal(size=(60, 300, 9)):
        y = (x[:, 1] + x[:, 0] > 0) * 1.0 if logistic else x[:, 1] + x[:, 0]
        found.append(Derived().fit(Training(x[:, 1:], y, Task(logistic))) is not None)
    assert np.mean(found) < 0.2
