"""What can go wrong on R's side."""


class RError(RuntimeError):
    """R stopped with an error, crashed or ran out of time."""


class RUnavailable(RError):
    """R, rpy2 or an R package is not installed. The message says what to install."""
