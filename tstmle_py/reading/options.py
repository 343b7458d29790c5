"""What the user says about how a file is to be read."""

from dataclasses import dataclass

from tstmle_py.errors import check_choice


@dataclass(frozen=True, kw_only=True)
class Reading:
    """Answers for a file that can be read in two ways. Most files need none.

    Parameters
    ----------
    decimal : {".", ","}, optional
        The decimal mark, for numbers such as ``1,234``.
    day_first : bool, optional
        Whether ``01/02/2024`` is the first of February.
    encoding : str, optional
        The code page of a text file that is not Unicode, such as ``"cp1251"``.
    sheet : str, optional
        The sheet of a workbook, or the object in an .rda file.
    """

    decimal: str | None = None
    day_first: bool | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
