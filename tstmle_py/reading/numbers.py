"""Numbers written as text: decimal commas, thousands separators and spellings of "missing"."""

import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

from tstmle_py.errors import InputError
from tstmle_py.reading.table import Table, normalise_name

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "-nan", "nat", "null", "missing", "<na>", "#n/a", "#na"}
    | {".", "..", "?", "-", "--", "---", "\u2013", "\u2014", "\\n", "(blank)"}
)
MAYBE_MISSING = frozenset({"none", "nil", "unknown"})
"""Missing among numbers, but real labels among words: "none" against "aspirin"."""

YES = frozenset({"1", "true", "t", "yes", "y", "on", "wahr", "vrai", "verdadero", "ja", "oui"})
NO = frozenset({"0", "false", "f", "no", "n", "off", "falsch", "faux", "falso", "nein", "non"})

ERRORS = frozenset(
    {"#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#spill!", "#calc!", "#error!"}
    | {"#wert!", "#bezug!", "#zahl!", "#valeur!", "#nom?", "#getting_data", "#formula!"}
)
"""What a spreadsheet shows for a failed formula. The last is ours, for one never calculated."""

_GROUP = "[ '\u2019]"
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:(?:{_GROUP}|\{other})\d{{3}})+"
        rf"|[1-9]\d?(?:\{other}\d\d)+\{other}\d{{3}})(?:\{mark}\d*)?|\{mark}\d+)(?:e[-+]?\d+)?"
        r"|[-+]?inf(?:inity)?",
        re.ASCII,
    )
    for mark, other in ((".", ","), (",", "."))
}


def parse_number(text: str, mark: str) -> float | None:
    """The value of folded text under a decimal mark, or None if it is not a number."""
    if text.isascii() and text.isdigit():
        return float(text)
    text = text.replace("\u2212", "-")
    if text[:2] in ("'-", "'+"):  # how exports keep a spreadsheet from seeing a formula
        text = text[1:]
    percent = text.endswith("%")
    text = text.removesuffix("%").strip()
    if not _FORMS[mark].fullmatch(text):
        return None
    digits = re.sub(_GROUP, "", text).replace("," if mark == "." else ".", "")
    return float(digits.replace(",", ".")) / (100 if percent else 1)


def marks_shown(texts: Iterable[str]) -> set[str]:
    """The marks under which some text is a number that the other mark cannot read."""
    shown = set()
    for text in texts:
        if "," in text or "." in text:
            fits = [mark for mark in _FORMS if parse_number(text, mark) is not None]
            if len(fits) == 1:
                shown.add(fits[0])
    return shown


def decimal_mark(table: Table, name: Any, texts: list[str]) -> str:
    """A column's decimal mark: as stated, else as the column shows, else as the file shows."""
    if table.decimal:
        return table.decimal
    shown = marks_shown(texts)
    if len(shown) == 1:
        return shown.pop()
    if shown:  # the commoner mark wins, and values with the other are reported as strays
        return max(_FORMS, key=lambda m: sum(parse_number(t, m) is not None for t in texts))
    unclear = [t for t in texts if parse_number(t, ".") != parse_number(t, ",")]
    if not unclear:
        return "."
    shown |= table.marks
    for _, column in table.frame.head(2000).items():
        if not pd.api.types.is_numeric_dtype(column):
            shown |= marks_shown(normalise_name(v) for v in column if isinstance(v, str))
    if len(shown) == 1:
        return shown.pop()
    if not shown and table.separator != ";" and not any("," in text for text in unclear):
        return "."
    raise InputError(
        f"Column {name!r} has numbers such as {unclear[0]!r}, which can be read with a decimal "
        "mark or a thousands separator. State the decimal mark with "
        "reading=ts.Reading(decimal=...) (--decimal)."
    )
