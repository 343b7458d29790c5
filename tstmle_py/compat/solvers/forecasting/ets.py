"""Exponential smoothing as a state space model: Hyndman, Koehler, Ord and Snyder (2008).

It starts from the values of R's ``ets``, and searches as that does. statsmodels runs the recursion,
but for a multiplicative season, which it divides by the new level where R divides by the old.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tstmle_py._arrays import Floats, Ints
from tstmle_py.compat.extras import statsmodels
from tstmle_py.compat.solvers.forecasting.optim import nelder_mead
from tstmle_py.errors import InputError
from tstmle_py.models.compiled import kernel

RATES = ("alpha", "beta", "gamma", "phi")
_KINDS = {"N": None, "A": "add", "M": "mul"}
_MOST_CALLS = 2000


@dataclass(frozen=True)
class Form:
    """The error, trend and season are each "A" or "M", or the last two "N" for none."""

    error: str
    trend: str
    season: str
    damped: bool
    period: int

    def __str__(self) -> str:
        return f"ETS({self.error},{self.trend}{'d' * self.damped},{self.season})"

    @property
    def rates(self) -> list[str]:
        used = (True, self.trend != "N", self.season != "N", self.damped)
        return [name for name, is_used in zip(RATES, used, strict=True) if is_used]


@dataclass(frozen=True)
class State:
    level: float
    slope: float
    seasons: Floats
    """The latest first."""


@kernel
def _with_multiplicative_season(
    y: Floats, rates: Floats, level: float, slope: float, seasons: Floats, grows: bool
) -> tuple[Floats, float, float, Floats]:
    """The one-step means and the last state. ``seasons`` is in the order of use."""
    alpha, beta, gamma, phi = rates
    means, seasons = np.empty(len(y)), seasons.copy()
    for t in range(len(y)):
        slope = slope**phi if grows else slope * phi
        base, season = level * slope if grows else level + slope, seasons[t % len(seasons)]
        means[t] = base * season
        error = y[t] / season - base
        slope += beta * error / (level if grows else 1.0)
        level = base + alpha * error
        seasons[t % len(seasons)] = season + gamma * (y[t] / base - season)
    return means, level, slope, seasons


def _first_seasons(y: Floats, form: Form) -> Floats:
    """Each row's seasonal term, by a classical decomposition, or under three cycles from a line."""
    m, is_ratio = form.period, form.season == "M"
    if len(y) >= 3 * m:
        decompose = statsmodels("seasonal").seasonal_decompose
        return decompose(y, "multiplicative" if is_ratio else "additive", period=m).seasonal
    times = np.arange(1, len(y) + 1)
    waves = np.sin(2 * np.pi * times / m), np.cos(2 * np.pi * times / m)
    first, slope, *_ = np.linalg.lstsq(np.column_stack([times**0, times, *waves]), y)[0]
    return y / (first + slope * times) if is_ratio else y - first - slope * times


def _first_state(y: Floats, form: Form) -> list[float]:
    """The level, the slope and all seasons but one, from the first rows."""
    seasons = np.zeros(0)
    if form.season != "N":
        by_row = _first_seasons(y, form)
        seasons = by_row[1 : form.period][::-1]
        y = y - by_row if form.season == "A" else y / np.maximum(by_row, 0.01)
    if form.season == "M" and (seasons := np.maximum(seasons, 0.01)).sum() > form.period:
        seasons = seasons / (seasons + 0.01).sum()
    early = y[: max(10, 2 * form.period)]
    if form.trend == "N":
        return [early.mean(), *seasons]
    slope, level = np.polyfit(np.arange(1, len(early) + 1), early, 1)
    if form.trend == "M":
        ratio = (level + 2 * slope) / (level + slope)
        level, slope = (level + slope) / ratio, ratio
        if min(level, slope) < 1e-8:
            level, slope = max(y[0], 1e-3), max(y[1] / y[0], 1e-3)
    return [level, slope, *seasons]


def _is_forecastable(alpha: float, beta: float, gamma: float, phi: float, m: int) -> bool:
    """Whether old rows lose their weight in a seasonal model: the book's section 10.2."""
    middle = alpha + beta - alpha * phi
    last = phi * (1 - alpha - gamma)
    roots = np.roots([1, alpha + beta - phi, *[middle] * (m - 2), middle + gamma - 1, last])
    return bool(np.abs(roots).max() <= 1 + 1e-10)


@dataclass(frozen=True)
class Ets:
    form: Form
    rates: dict[str, float]
    state: State
    """After the last row."""
    variance: float
    squared_error: float
    """The mean, one step ahead."""
    criteria: dict[str, float]

    def forecast(self, horizons: Ints) -> Floats:
        form, state, phi = self.form, self.state, self.rates.get("phi", 1.0)
        if (form.error, form.season) == ("M", "M") and form.trend != "M":
            return self._means_of_products(horizons.max())[horizons - 1]
        powers = np.arange(1, horizons.max() + 1)
        if form.trend == "M":  # R counts the first power twice
            path = state.level * state.slope ** np.cumsum(phi ** np.maximum(powers - 1, 1))
        else:
            path = state.level + state.slope * np.cumsum(phi**powers)
        if form.season != "N":
            seasons = np.resize(state.seasons[::-1], len(path))
            path = path + seasons if form.season == "A" else path * seasons
        return path[horizons - 1]

    def _means_of_products(self, count: int) -> Floats:
        """One error moves both the level and the season, so their product gains a covariance."""
        state, rates = self.state, self.rates
        move = np.array([[1, 1], [0, rates.get("phi", 1)]])
        gains = np.array([rates["alpha"], rates.get("beta", 0)])
        products, means = np.outer([state.level, state.slope], state.seasons), np.empty(count)
        for h in range(count):
            means[h] = products[:, -1].sum()
            products = np.roll(move @ products, 1, axis=1)
            products[:, 0] += self.variance * rates["gamma"] * gains * means[h]
        return means


@dataclass(frozen=True)
class Smoother:
    """How a form is fitted. ``lower`` and ``upper`` bound the four `RATES`."""

    fixed: Mapping[str, float]
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    criterion: str
    forecastable: bool

    def _first_rates(self, form: Form) -> dict[str, float]:
        (low, high), fixed = (list(self.lower), list(self.upper)), self.fixed
        low[0], high[0] = max(low[0], fixed.get("beta", 0)), min(high[0], 1 - fixed.get("gamma", 0))
        alpha = fixed.get("alpha", low[0] + 0.2 * (high[0] - low[0]) / form.period)
        first = {
            "alpha": alpha,
            "beta": low[1] + 0.1 * (min(high[1], alpha) - low[1]),
            "gamma": low[2] + 0.05 * (min(high[2], 1 - alpha) - low[2]),
            "phi": low[3] + 0.99 * (high[3] - low[3]),
        }
        return {name: fixed.get(name, first[name]) for name in form.rates}

    def _allows(self, rates: Mapping[str, float], form: Form) -> bool:
        for name, low, high in zip(RATES, self.lower, self.upper, strict=True):
            if not low <= rates.get(name, low) <= high:
                return False
        alpha, beta, gamma = rates["alpha"], rates.get("beta", 0), rates.get("gamma", 0)
        if beta > alpha or gamma > 1 - alpha:
            return False
        if not self.forecastable or form.season == "N":
            return True
        return _is_forecastable(alpha, beta, gamma, rates.get("phi", 1), form.period)

    def fit(self, y: Floats, form: Form) -> Ets:
        first, run = self._first_rates(form), _recursion(y, form)
        free = [name for name in first if name not in self.fixed]
        start = np.array([*(first[name] for name in free), *_first_state(y, form)])
        if len(start) >= len(y) - 1 or not self._allows(first, form):
            raise InputError(f"{form} needs more rows, or rates within their bounds.")

        def unpacked(point: Floats) -> tuple[dict[str, float], State]:
            level, *rest = point[len(free) :].tolist()
            slope = rest.pop(0) if form.trend != "N" else 0.0
            if form.season != "N":  # the seasons average 0, or 1
                rest.append(form.period * (form.season == "M") - sum(rest))
            return first | dict(zip(free, point.tolist(), strict=False)), State(
                level, slope, np.array(rest)
            )

        def objective(point: Floats) -> float:
            rates, state = unpacked(point)
            if (form.season == "M" and state.seasons.min() < 0) or not self._allows(rates, form):
                return np.inf
            return _loss(self.criterion, y, run(rates, state)[0], form)

        with np.errstate(all="ignore"):
            rates, state = unpacked(nelder_mead(objective, start, _MOST_CALLS))
            means, last = run(rates, state)
            n, k, deviance = len(y), len(start) + 1, _loss("lik", y, means, form)
            variance = (
                _loss("sigma", y, means, form) * n / (n - len(start) - len(first) + len(free))
            )
        aic, squared_error = deviance + 2 * k, _loss("mse", y, means, form)
        aicc = aic + 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else np.inf
        return Ets(
            form,
            rates,
            last,
            variance,
            squared_error,
            {"aic": aic, "aicc": aicc, "bic": deviance + k * np.log(n)},
        )


def _loss(criterion: str, y: Floats, means: Floats, form: Form) -> float:
    """R's ``opt.crit``. "lik" is minus twice the log-likelihood, less a constant."""
    is_relative = form.error == "M" and criterion != "mse"
    errors = y / means - 1 if is_relative else y - means
    if criterion == "lik":
        jacobian = 2 * np.log(np.abs(means)).sum() if is_relative else 0
        return max(len(y) * np.log(errors @ errors) + jacobian, -1e10)
    return float(np.mean(np.abs(errors) if criterion == "mae" else errors**2))


def _recursion(y: Floats, form: Form) -> Any:
    """The function from rates and a first state to the one-step means and the last state."""
    if form.season == "M":

        def by_kernel(rates: Mapping[str, float], state: State) -> tuple[Floats, State]:
            given = np.array([rates.get(name, float(name == "phi")) for name in RATES])
            first = state.level, state.slope, state.seasons[::-1].copy()
            means, level, slope, seasons = _with_multiplicative_season(
                y, given, *first, form.trend == "M"
            )
            return means, State(level, slope, np.roll(seasons, -len(y))[::-1])

        return by_kernel
    model = statsmodels("exponential_smoothing.ets").ETSModel(
        y,
        trend=_KINDS[form.trend],
        damped_trend=form.damped,
        seasonal=_KINDS[form.season],
        seasonal_periods=form.period if form.season != "N" else None,
    )

    def by_library(rates: Mapping[str, float], state: State) -> tuple[Floats, State]:
        trend = [] if form.trend == "N" else [state.slope]
        given = np.array([*rates.values(), state.level, *trend, *state.seasons])
        means, states = model.smooth(given, return_raw=True)
        seasons = states[: -form.period - 1 : -1, -1] if form.season != "N" else state.seasons
        return means, State(states[-1, 0], states[-1, 1] if trend else 0.0, seasons)

    return by_library
