"""How large a table may be. Readers check these before they allocate it."""

from tstmle_py.errors import InputError

MAX_ROWS = 10_000_000
MAX_COLUMNS = 16_384
MAX_CELLS = 250_000_000
MAX_SHEET_CELLS = 30_000_000
"""The rows in use times the columns in use."""
MAX_NEW_COLUMNS = 2_000
"""From one column of tags or questions."""
MAX_LINE_BYTES = 4 * 2**20
MAX_BYTES = {
    "": 2**30,
    "gzip": 2**30,
    "zip": 2**30,
    "Parquet": 2**30,
    "workbook": 2**29,
    "OpenDocument": 2**26,
    "xz": 2**27,
    "bzip2": 2**26,
}
"""Unpacked, by packing. The slower a packing is to undo, the sooner it must be given up."""
_ADVICE = {
    **dict.fromkeys(("xz", "bzip2"), "Unpack it first, or keep"),
    **dict.fromkeys(("workbook", "OpenDocument"), "Save the table as CSV, or keep"),
}


class TooLarge(InputError):
    """A limit was passed."""


def check_shape(rows: int, columns: int = 0) -> None:
    if rows > MAX_ROWS:
        raise TooLarge(
            f"The data have more rows than the limit of {MAX_ROWS:,}. Analyse a part of the series."
        )
    if columns > MAX_COLUMNS:
        raise TooLarge(
            f"The data have {columns:,} columns, above the limit of {MAX_COLUMNS:,}. Keep only "
            "the columns needed."
        )
    check_cells(rows * columns)


def check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise TooLarge(
            f"The data have more cells than the limit of {MAX_CELLS:,}. Keep only the columns "
            "needed."
        )


def check_sheet(rows: int, columns: int) -> None:
    if rows * columns > MAX_SHEET_CELLS:
        raise TooLarge(
            "The sheet's rows and columns in use span more cells than the limit of "
            f"{MAX_SHEET_CELLS:,}. Save the table as CSV."
        )


def check_bytes(size: int, packing: str = "") -> None:
    if size > MAX_BYTES[packing]:
        state = f" for unpacked {packing} data" if packing else ""
        advice = _ADVICE.get(packing, "Keep")
        raise TooLarge(
            f"The file is above the limit of {MAX_BYTES[packing] // 2**20:,} MiB{state}. {advice} "
            "only the rows and columns needed."
        )
