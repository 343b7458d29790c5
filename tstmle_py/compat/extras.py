"""The libraries that only an extra installs."""

from importlib import import_module
from typing import Any

from tstmle_py.errors import InputError


class MissingExtra(InputError):
    """The call is right, but its library is not installed."""


def _imported(module: str, extra: str) -> Any:
    library = module.partition(".")[0]
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtra(
            f"This learner needs {library} ({error}). Install the extra {extra!r}, or run: "
            f"pip install {library}"
        ) from None


def statsmodels(module: str) -> Any:
    """One of the modules of ``statsmodels.tsa``."""
    return _imported(f"statsmodels.tsa.{module}", "forecast")


def stochtree() -> Any:
    return _imported("stochtree", "bart")
