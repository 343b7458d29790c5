"""sl3's global options."""

from typing import Any

from tstmle_py.compat.idioms import NamedList
from tstmle_py.errors import InputError, check_between, check_choice

OPTIONS: dict[str, Any] = {
    "sl3.verbose": False,
    "sl3.pcontinuous": 0.05,
    "sl3.transform.offset": True,
}


def sl3Options(o: str | None = None, value: Any = None) -> Any:
    """Return every option, or the option ``o``; with a ``value``, set it for this process.

    "sl3.verbose" announces each fit. Numbers are categorical if their distinct values are under
    the share "sl3.pcontinuous" of the rows. "sl3.transform.offset" says whether a GLM passes the
    task's offset through its link.
    """
    if o is None:
        return NamedList(OPTIONS)
    check_choice("The option", o, OPTIONS)
    if value is not None:
        if not isinstance(OPTIONS[o], bool):
            check_between(o, value, -1e-12, 1 + 1e-12)
        elif not isinstance(value, bool):
            raise InputError(f"{o} must be True or False, not {value!r}.")
        OPTIONS[o] = value
    return OPTIONS[o]
