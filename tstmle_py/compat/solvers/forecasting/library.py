"""statsmodels, which the extra "forecast" installs."""

from importlib import import_module
from typing import Any

from tstmle_py.errors import InputError


class MissingExtra(InputError):
    """The call is right, but its library is not installed."""


def statsmodels(module: str) -> Any:
    """One of the modules of ``statsmodels.tsa``."""
    try:
        return import_module(f"statsmodels.tsa.{module}")
    except ImportError as error:
        raise MissingExtra(
            f"Lrnr_arima and Lrnr_expSmooth need statsmodels ({error}). "
            "Install the extra 'forecast', or run: pip install statsmodels"
        ) from None
