"""The options that say how a file is to be read."""

from typing import Annotated, Any

import tstmle_py as ts
from tstmle_py.cli.help import option


def reading_options(
    decimal: Annotated[str | None, option("Reading", "The decimal mark, if it is unclear.")] = None,
    day_first: Annotated[
        bool | None, option("Reading", "For dates such as 01/02/2024.", "--day-first/--month-first")
    ] = None,
    encoding: Annotated[str | None, option("Reading", "The file's code page.")] = None,
    sheet: Annotated[
        str | None, option("Reading", "The workbook's sheet, or the R object.")
    ] = None,
) -> dict[str, Any]:
    reading = ts.Reading(decimal=decimal, day_first=day_first, encoding=encoding, sheet=sheet)
    return {"reading": reading}
