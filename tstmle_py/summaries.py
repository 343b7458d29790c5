"""Built-in summaries of the past, for the ``summaries`` argument of every estimator."""

from tstmle_py.series.summaries import exponential_mean, rolling_mean, time_since_treatment

__all__ = ["exponential_mean", "rolling_mean", "time_since_treatment"]
