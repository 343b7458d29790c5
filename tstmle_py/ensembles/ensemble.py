"""Fit a library, and combine its candidates by their held-out errors."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import nnls

from tstmle_py._arrays import Bools, Floats, Ints, chunks
from tstmle_py.errors import InputError, LearnerWarning
from tstmle_py.models.base import Constant, Learner, Predictor, Training

WEIGHTINGS = ("simplex", "discrete")
_CHUNK_CELLS, _CHUNK_ROWS = 130_000, 4096


def fit_one(learner: Learner, data: Training) -> Predictor | str | None:
    """The fit, None if the learner sits out, or the reason that it failed."""
    if data.constant:
        return Constant(data.mean, len(learner.labels))
    try:
        return learner.fit(data)
    except Exception as error:  # a user's estimator may raise anything
        return describe(error)


def describe(error: Exception) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"


def in_chunks(predictor: Predictor, x: Floats, rows: Ints | None = None) -> Floats:
    """Predict without expanding all of a long series at once."""
    if rows is not None and hasattr(predictor, "at"):
        return np.concatenate([predictor.at(x[p], rows[p]) for p in chunks(len(x), _CHUNK_ROWS)])
    if x.size <= _CHUNK_CELLS:
        return predictor(x)
    return np.concatenate([predictor(x[p]) for p in chunks(len(x), 1 + _CHUNK_CELLS // x.shape[1])])


@dataclass
class Ensemble:
    """A library fitted to one training set, with a weight for each candidate."""

    library: Sequence[Learner]
    fits: list[Predictor | str | None]
    fallback: float
    """Predicted while no learner has been fitted."""
    weights: Floats = field(default_factory=lambda: np.zeros(0))
    odds: float = 1.0
    """Multiplies the odds of a predicted probability."""
    extra: Floats | None = None
    """Columns, by row of the series, that the learners were given after the others."""

    def _widened(self, x: Floats, rows: Ints | None) -> Floats:
        return x if self.extra is None else np.column_stack([x, self.extra[rows]])

    @property
    def is_fitted(self) -> Bools:
        pairs = zip(self.library, self.fits, strict=True)
        return np.array([callable(fit) for learner, fit in pairs for _ in learner.labels])

    def candidates(self, x: Floats, rows: Ints | None = None) -> Floats:
        """Each candidate's predictions, NaN where there is no fit. A fit that fails is dropped."""
        blocks, x = [], self._widened(x, rows)
        for at, (learner, fit) in enumerate(zip(self.library, self.fits, strict=True)):
            block = None
            if callable(fit):
                try:
                    block = in_chunks(fit, x, rows)
                    if not np.isfinite(block).all():
                        raise ValueError("it predicted a missing or infinite value")
                except Exception as error:
                    self.fits[at], block = describe(error), None
            blocks.append(
                np.full((len(x), len(learner.labels)), np.nan) if block is None else block
            )
        return np.concatenate(blocks, axis=1)

    def combine(self, candidates: Floats) -> Floats:
        is_fitted = self.is_fitted
        weights = self.weights[is_fitted]
        if not weights.any():
            return np.full(len(candidates), self.fallback)
        return candidates[:, is_fitted] @ (weights / weights.sum())

    def predict(self, x: Floats, rows: Ints | None = None) -> Floats:
        """``rows`` says which row of the series each row of ``x`` stands for."""
        total, mass, at, x = np.zeros(len(x)), 0.0, 0, self._widened(x, rows)
        weights = self.weights.tolist()
        for learner, fit in zip(self.library, self.fits, strict=True):
            own = slice(at, at := at + len(learner.labels))
            if len(x) and callable(fit) and (share := sum(weights[own])):
                total += in_chunks(fit, x, rows) @ self.weights[own]
                mass += share
        if not np.isfinite(total).all():
            raise InputError("A learner predicted a missing or infinite value. Use another.")
        mean = total / mass if mass else np.full(len(x), self.fallback)
        return mean if self.odds == 1 else self.odds * mean / (1 + (self.odds - 1) * mean)

    def weigh(self, errors: Floats, weighting: str = "simplex") -> None:
        """Set the weights from the cross-products of the candidates' held-out errors."""
        is_fitted = self.is_fitted.nonzero()[0]
        self.weights = np.zeros(len(errors))
        if len(is_fitted):
            self.weights[is_fitted] = best_weights(errors[is_fitted][:, is_fitted], weighting)


def best_weights(errors: Floats, weighting: str = "simplex") -> Floats:
    """Minimise w' E w over the simplex or its corners. With no evidence, take the first."""
    risks = errors.diagonal()
    if weighting == "discrete" or len(risks) == 1 or risks.min() <= 0:
        return np.eye(len(risks))[np.argmax(risks <= risks.min() * (1 + 1e-10))]
    # The ridge shares the weight of identical candidates.
    scaled = errors / risks.min()
    scaled.flat[:: len(risks) + 1] *= 1 + 1e-7
    # Non-negative least squares with a last row that asks the weights to sum to 1 gives the
    # simplex solution up to its scale.
    design, target = np.ones((len(risks) + 1, len(risks))), np.zeros(len(risks) + 1)
    design[:-1], target[-1] = np.linalg.cholesky(scaled).T, 1
    weights = nnls(design, target, maxiter=100 * len(risks))[0]
    return weights / weights.sum()


def shrink_to_simplest(weights: Floats, errors: Floats, rows: float) -> Floats:
    """Give weight back to the first, simplest candidate, as James and Stein would.

    The best of many candidates beats the mean by luck alone. Its gain is compared with what two
    parameters would gain on noise, so weights that rest on a clear signal hardly move.
    """
    left = float(weights @ errors @ weights)
    gain = rows * (float(errors[0, 0]) - left)
    share = 1.0 if gain <= 2 * left else 2 * left / gain
    return (1 - share) * weights + share * np.eye(len(weights))[0]


def error_products(errors: Floats, weights: Floats | None = None) -> Floats:
    return (errors.T if weights is None else errors.T * weights) @ errors


@dataclass(frozen=True)
class RiskTable:
    """Each candidate's held-out mean squared error and weight, and the learners that failed."""

    rows: tuple[tuple[str, float, float], ...] = ()
    failures: tuple[tuple[str, str], ...] = ()

    @classmethod
    def of(cls, ensembles: Sequence[Ensemble], risks: Floats) -> "RiskTable":
        library = ensembles[0].library
        failures = {
            learner.labels[0]: fit
            for ensemble in ensembles
            for learner, fit in zip(library, ensemble.fits, strict=True)
            if isinstance(fit, str)
        }
        worked = [
            callable(fit) and (not isinstance(fit, Constant) or learner.labels[0] not in failures)
            for ensemble in ensembles
            for learner, fit in zip(library, ensemble.fits, strict=True)
        ]
        if failures and not any(worked):
            reasons = "; ".join(f"{name} ({why})" for name, why in failures.items())
            raise InputError(f"Every learner failed: {reasons}.")
        used = np.any([ensemble.is_fitted for ensemble in ensembles], axis=0)
        weights = sum((e.weights for e in ensembles if e.weights.size), np.zeros(len(used)))
        weights /= weights.sum() or 1.0
        labels = [label for learner in library for label in learner.labels]
        rows = tuple((labels[k], float(risks[k]), float(weights[k])) for k in np.flatnonzero(used))
        return cls(rows, tuple(failures.items()))

    def warnings(self, model: str) -> list[LearnerWarning]:
        return [
            LearnerWarning(f"Learner {name!r} failed in the {model} model and was dropped ({why}).")
            for name, why in self.failures
        ]
