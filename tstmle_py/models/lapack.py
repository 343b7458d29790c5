"""Small factorisations straight from LAPACK, since NumPy's checks cost more than they do."""

import numpy as np
from scipy.linalg.lapack import dgesv, dpotrf, dsyevd, dtrtri

from tstmle_py._arrays import Floats


def with_diagonal(matrix: Floats, added: Floats) -> Floats:
    total = matrix.copy()
    total.reshape(-1)[:: len(total) + 1] += added
    return total


def solve(matrix: Floats, target: Floats) -> Floats:
    *_, solution, failed = dgesv(matrix, target)
    if failed:
        raise np.linalg.LinAlgError("the terms are collinear")
    return np.asarray(solution)


def eigen(symmetric: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues in rising order, and the eigenvectors as columns."""
    if len(symmetric) == 1:
        return symmetric[0], np.ones((1, 1))
    values, vectors, failed = dsyevd(symmetric, lower=1)
    if failed:
        raise np.linalg.LinAlgError("the terms are not finite")
    return values, vectors


def inverse_root(precision: Floats) -> Floats:
    """R with R'R the inverse. Rounding can spoil a nearly singular matrix, so it may be nudged."""
    for nudge in (0, 1e-12, 1e-9, 1e-6):
        nudged = with_diagonal(precision, nudge * precision.diagonal()) if nudge else precision
        root, failed = dpotrf(nudged, lower=1, clean=1)
        if not failed:
            return np.asarray(dtrtri(root, lower=1)[0])
    raise np.linalg.LinAlgError("the terms are not finite")
