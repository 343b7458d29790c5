"""Pictures of a result. Each function takes optional Matplotlib axes, and returns them."""

from tstmle_py.reporting.plots import delays, estimates, overlap, running, series, units

__all__ = ["delays", "estimates", "overlap", "running", "series", "units"]
