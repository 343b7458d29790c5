"""A unit beside a number, such as ``62 bpm`` or ``$5``."""

import re

from tstmle_py.reading.numbers import MISSING

_AFTER = re.compile(r"('?[-+\u2212]?[.,]?\d[\d.,'\u2019 ]*?)( ?)((?:[^\W\d]|[°$€£¥/])\S{0,15})")
_BEFORE = re.compile(r"([-+]?)([$€£¥₹]) ?([-+]?[.,]?\d[\d.,' ]*)")
_NO_READING = re.compile(r"--(?:[:.]--)*(?: ?[^\d\s]{1,8})?")
_UNITS = (
    "bpm brpm rpm ms hz mmhg kg g mg mcg μg ug lb oz st l ml dl cl iu kcal cal kj km m cm mm "
    "mi ft in yd w °c °f ° db step mg/dl mmol/l km/h mph m/s ppm lux $ € £ ¥ ₹"
)
_KNOWN = frozenset(_UNITS.split())


def split_unit(text: str) -> tuple[str, str] | None:
    """The number and the unit in folded text. ``2a`` is a label: its ending is no known unit."""
    if found := _BEFORE.fullmatch(text):
        return found[1] + found[3], found[2]
    found = _AFTER.fullmatch(text.replace("° ", "°"))
    if not found:
        return None
    unit = found[3].removesuffix(".")
    unit = unit.removesuffix("s") if len(unit) > 2 else unit  # 1 cup, 2 cups
    unit = unit if is_known(unit) or len(unit) < 4 else unit.rstrip("es") or unit  # 2 glasses
    return (found[1], unit) if found[2] or is_known(unit) else None


def is_known(unit: str) -> bool:
    return unit in _KNOWN


def is_absent(text: str) -> bool:
    """Whether folded text stands for no reading. A watch may keep the unit, as in ``-- bpm``."""
    return text in MISSING or (text.startswith("--") and bool(_NO_READING.fullmatch(text)))
