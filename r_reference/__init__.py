"""Run the published R packages on the same data as tstmle_py."""

from r_reference.errors import RError, RUnavailable
from r_reference.session import Session

__all__ = ["RError", "RUnavailable", "Session"]
