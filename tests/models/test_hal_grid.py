import numpy as np
import pytest

from tstmle_py.models.hal.grid import Grid


@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("most_written", [0, np.inf])
def test_both_ways_to_the_products_of_bases_give_the_plain_ones(order, most_written, monkeypatch):
    monkeypatch.setattr("tstmle_py.models.hal.grid._MOST_WRITTEN", most_written)
    chance = np.random.default_rng(0)
    x, weight = chance.normal(5, 1, (90, 4)).round(1), chance.random(90)
    grid = Grid(x, order, (8, 5, 3))
    bases = chance.choice(len(grid), 40, replace=False)
    plain = np.ones((len(bases), len(x)))
    for values, basis in zip(plain, bases, strict=True):
        for j, knot in zip(grid.columns[basis], grid.cutoffs[basis], strict=True):
            if j >= 0:
                values *= np.maximum(x[:, j] - knot, 0) if grid.order else x[:, j] >= knot
    found = grid.products(grid.locate(x), x, weight, bases[:10], bases)
    np.testing.assert_allclose(found, plain[:10] * weight @ plain.T, atol=1e-8)
