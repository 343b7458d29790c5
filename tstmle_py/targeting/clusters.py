"""Cluster-robust errors that hold with few clusters of unequal size."""

import numpy as np

from tstmle_py._arrays import Floats, Ints

_MOST_LISTED = 1_000
"""With more clusters, their leverage on each other no longer matters."""


def cluster_terms(design: Floats, scores: Floats, clusters: Ints) -> tuple[Floats, Floats]:
    """By least-squares coefficient: a term for each cluster, whose sum of squares is the variance,
    and the degrees of freedom. ``design`` and ``scores`` (x times residual) are by column and row.

    A cluster pulls the fit toward itself, so its score is scaled by (I - H)^(-1/2), where H is its
    share of the design (Bell and McCaffrey, 2002). The degrees of freedom, and any bias that
    remains, are worked out for clusters that each have coefficients of their own (Imbens and
    Kolesar, 2016), since those dominate in long series.
    """
    clusters = np.unique(clusters, return_inverse=True)[1]
    orthonormal, triangle = np.linalg.qr(design.T)
    contrasts = np.linalg.inv(triangle)
    sums = np.transpose([np.bincount(clusters, column) for column in contrasts.T @ scores])
    products = [[np.bincount(clusters, a * b) for a in orthonormal.T] for b in orthonormal.T]
    leverage = np.array(products).T
    left, axes = np.linalg.eigh(np.eye(len(design)) - leverage)
    widen = axes / np.sqrt(np.where(left > 1e-9, left, np.inf))[:, None] @ axes.swapaxes(1, 2)
    terms = []
    dfs = []
    for contrast in contrasts:
        weights = widen @ contrast
        shortfall, df = _small_sample(leverage, weights, contrast)
        terms.append(np.sum(weights * sums, axis=1) * np.sqrt(shortfall))
        dfs.append(df)
    return np.array(terms), np.array(dfs)


def cluster_terms_of_mean(values: Floats, clusters: Ints) -> tuple[Floats, Floats]:
    """The same for the mean of ``values``, which is a regression on a constant."""
    return cluster_terms(np.ones((1, len(values))), (values - values.mean())[None], clusters)


def _small_sample(leverage: Floats, weights: Floats, contrast: Floats) -> tuple[float, float]:
    """The true variance over the mean of its estimate, and Satterthwaite's degrees of freedom."""
    loadings = np.einsum("ijk,ik->ij", leverage, weights)
    squares = np.sum(loadings**2, axis=1)
    if len(loadings) > _MOST_LISTED:
        return 1.0, float(squares.sum() ** 2 / (squares @ squares)) - 1
    pulled = np.einsum("ijk,ik->ij", leverage, loadings) @ loadings.T
    common = loadings @ np.sum(leverage @ leverage, axis=0) @ loadings.T
    moments = np.diag(squares) - pulled - pulled.T + common
    expected = float(moments.trace())
    true = float(np.sum((leverage @ contrast) ** 2))
    if expected < 1e-12 * true:
        return 1.0, 0.0  # one cluster alone decides the coefficient
    return max(true / expected, 1.0), expected**2 / float(np.sum(moments**2))
