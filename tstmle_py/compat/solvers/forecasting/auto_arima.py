"""The choice of an ARIMA order: Hyndman and Khandakar (2008), for a series with no season."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py.compat.extras import statsmodels
from tstmle_py.compat.solvers.forecasting.arima import Arima, Order, smallest_root
from tstmle_py.errors import InputError

Candidate = tuple[int, int, bool]
"""p, q, and whether there is a constant: a mean if d is 0, a drift if it is 1."""
_NEIGHBOURS = ((-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1))
_LEAST_ROOT = 1.01
_LONG = 150
"""As in R, the search of a longer series uses conditional least squares."""


def with_constant(x: Floats, times: Floats, d: int, constant: bool) -> Floats:
    return np.column_stack([times**d, x]) if constant else x


def _is_flat(values: Floats, unit: float) -> bool:
    return bool(np.ptp(values) <= 1e-10 * unit)


def _has_unit_root(values: Floats) -> bool:
    """KPSS's test of a stationary level, at 5%."""
    kpss, lags = statsmodels("stattools").kpss, int(3 * np.sqrt(len(values)) / 13)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of a p-value beyond its table
        statistic, _, _, critical = tuple(kpss(values, nlags=lags))[:4]
    return bool(statistic > critical["5%"])


@dataclass(frozen=True)
class AutoArima:
    """The settings of R's ``auto.arima``."""

    d: int | None = None
    max_p: int = 5
    max_q: int = 5
    max_order: int = 5
    max_d: int = 2
    start_p: int = 2
    start_q: int = 2
    stationary: bool = False
    ic: str = "aicc"
    stepwise: bool = True
    approximation: bool | None = None
    allowdrift: bool = True
    allowmean: bool = True

    def fit(self, y: Floats, x: Floats) -> tuple[Arima, bool]:
        """The chosen model, and whether its first column is a constant."""
        times, design = np.arange(1.0, len(y) + 1), np.column_stack([np.ones(len(y)), x])
        residuals = y - design @ np.linalg.lstsq(design, y)[0]
        d = self._differences(residuals, x, np.abs(y).max())
        constant = bool(self.allowmean and d == 0) or bool(self.allowdrift and d == 1)
        is_rough = len(y) > _LONG if self.approximation is None else self.approximation

        def fitted(candidate: Candidate, method: str) -> Arima:
            p, q, own = candidate
            return Arima.fit(y, with_constant(x, times, d, own), Order(p, d, q), method, True)

        if _is_flat(np.diff(residuals, d), np.abs(y).max()):
            return fitted((0, 0, constant), "ML"), constant
        search = _Search(fitted, "CSS" if is_rough else "CSS-ML", self.ic if len(y) > 3 else "aic")
        most = min(self.max_p, len(y) // 3), min(self.max_q, len(y) // 3)
        if self.stepwise:
            self._walk(search, most, constant, len(y))
        else:
            for p, q, own in product(range(most[0] + 1), range(most[1] + 1), {False, constant}):
                if p + q <= self.max_order:
                    search.improves((p, q, own))
        exact = _Search(fitted, "CSS-ML", search.ic) if is_rough else search
        for candidate in sorted(search.scores, key=search.scores.__getitem__):
            if exact.best is None:
                exact.improves(candidate)
        if exact.best is None:
            raise InputError("No ARIMA model could be fitted. Give an order.")
        return exact.best[1], exact.best[0][2]

    def _differences(self, residuals: Floats, x: Floats, unit: float) -> int:
        if self.stationary or self.d is not None:
            return 0 if self.stationary else self.d or 0
        d = 0
        while d < self.max_d:
            if _is_flat(values := np.diff(residuals, d), unit) or not _has_unit_root(values):
                break
            d += 1
        # One difference fewer, if the last would leave a covariate constant.
        return d - bool(d and any(_is_flat(np.diff(column, d), np.ptp(column)) for column in x.T))

    def _walk(self, search: "_Search", most: tuple[int, int], constant: bool, n: int) -> None:
        """Move to the first better neighbour, until there is none."""
        p, q = (
            min(a, b, 1 if n < 10 else a)
            for a, b in zip((self.start_p, self.start_q), most, strict=True)
        )
        starts = [(p, q), (0, 0), (min(most[0], 1), 0), (0, min(most[1], 1))]
        for candidate in [(*orders, constant) for orders in starts] + [(0, 0, False)]:
            if search.improves(candidate):
                p, q = candidate[:2]

        def neighbours(p: int, q: int, own: bool) -> Iterator[Candidate]:
            for more_p, more_q in _NEIGHBOURS:
                if 0 <= p + more_p <= most[0] and 0 <= q + more_q <= most[1]:
                    yield p + more_p, q + more_q, own
            if constant:
                yield p, q, not own

        here: Candidate | None = (p, q, constant)
        while here is not None:
            here = next(filter(search.improves, neighbours(*here)), None)


class _Search:
    """The scores of the models tried, and the best of them."""

    def __init__(self, fitted: Callable[[Candidate, str], Arima], method: str, ic: str) -> None:
        self.fitted, self.method, self.ic = fitted, method, ic
        self.scores: dict[Candidate, float] = {}
        self.best: tuple[Candidate, Arima] | None = None

    def improves(self, candidate: Candidate) -> bool:
        """Try a model, and keep it if it is the best so far and is well determined."""
        if candidate in self.scores:
            return False
        least, self.scores[candidate] = min(self.scores.values(), default=np.inf), np.inf
        try:
            model = self.fitted(candidate, self.method)
        except (InputError, FloatingPointError, np.linalg.LinAlgError):
            return False
        score = model.criterion(self.ic)
        root = min(map(smallest_root, model.order.polynomials(model.coefficients)))
        if (
            root < _LEAST_ROOT
            or np.isnan(score)
            or (score < least and not model.has_standard_errors())
        ):
            return False
        self.scores[candidate] = score
        if score < least:
            self.best = candidate, model
        return score < least
