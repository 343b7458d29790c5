"""Take a written date apart. Which number is the day is settled for the column, not here."""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

_MONTHS = {
    name: number
    for number, names in enumerate(
        (
            "jan january januar jän janv janvier ene enero gen gennaio janeiro januari",
            "feb february februar févr février febrero febbraio fev fevereiro februari",
            "mar march mär märz mrz mars marzo março maart mrt",
            "apr april avr avril abr abril aprile",
            "may mai mayo mag maggio maio mei",
            "jun june juni juin junio giu giugno junho",
            "jul july juli juil juillet julio lug luglio julho",
            "aug august août ago agosto augustus",
            "sep sept september septembre septiembre set settembre setembro",
            "oct october okt oktober octobre octubre ott ottobre out outubro",
            "nov november novembre noviembre novembro",
            "dec december dez dezember déc décembre dic diciembre dicembre dezembro",
        ),
        start=1,
    )
    for name in names.split()
}
_FILLER_WORDS = (
    "mon tue tues wed thu thur thurs fri sat sun monday tuesday wednesday thursday friday "
    "saturday sunday mo di mi do fr sa so tu we th su montag dienstag mittwoch donnerstag "
    "freitag samstag sonntag lun mer jeu ven sam dim lundi mardi mercredi jeudi vendredi "
    "samedi dimanche lunes martes miércoles jueves viernes sábado domingo st nd rd er of at "
    "de um à t 年 月 日"
)
_FILLERS = frozenset(_FILLER_WORDS.split())
_ZONES = {
    name: hours
    for hours, names in {
        -10: "hst",
        -9: "akst",
        -8: "pst akdt",
        -7: "mst pdt",
        -6: "cst mdt",
        -5: "est cdt",
        -4: "edt",
        0: "z ut utc gmt wet",
        1: "bst cet west mez",
        2: "cest eet mesz sast",
        3: "eest msk",
        8: "awst hkt sgt",
        9: "jst kst",
        9.5: "acst",
        10: "aest",
        10.5: "acdt",
        11: "aedt",
        12: "nzst",
        13: "nzdt",
    }.items()
    for name in names.split()
}
_TIME = re.compile(
    r"(?<![\d:])(\d\d?)(?::(\d\d)(?::(\d\d(?:[.,]\d{1,12})?))?(?![\d:])|(?= ?[ap]m\b))"
    r"(?: ?([ap])\.? ?m\b\.?| uhr)?"
    r"(?: ?(?:utc|gmt)? ?([-+])(\d\d?)(?::?(\d\d))?(?![\d/.-]))?",
    re.ASCII,
)
_ZONE_NAME = re.compile(r" ?\(?([a-z]{1,5})\)?(?= |$)")
_REGION = re.compile(r" ?(?:\[[\w/+-]+\]|\([a-z ]+\)|[a-z]+/[a-z_/]+)$")
_PACKED = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[t ]?(\d\d)(\d\d)(\d\d)?(?![\d:]))?(?!\d)", re.ASCII)
_DOTTED_TIME = re.compile(r"(?<=\d{2}) (\d\d?)[.h](\d\d)(?:\.(\d\d))?(?=$| ?[ap]m$)", re.ASCII)
_PART_OF_YEAR = re.compile(r"(\d{4})[ -]?(?:q([1-4])|w(\d\d))|q([1-4])[ -]?(\d{4})", re.ASCII)
_TOKEN = re.compile(r"[0-9]+|[^\W\d_]+|[^ ,./_'\u2019-]")
_CAMERA_DAY = re.compile(r"^(\d{4}):(\d\d):(\d\d)(?= |$)", re.ASCII)
_BARE_HOUR = re.compile(r"(\d+[-/.]\d+[-/.]\d+[ t]\d\d)", re.ASCII)

NO_YEAR = 0


class Day(NamedTuple):
    """The ways to read a date, as (year, month, day) by order: "ymd", "dmy", "mdy", or "" where
    there is no doubt. A reading need not be in the calendar."""

    readings: dict[str, tuple[int, int, int]]
    whole: bool = True
    """Whether it names a day, not only a month or a year."""
    month: tuple[int, int, int] | None = None
    """The month that it may be instead of a day with no year, as a spreadsheet's Jan-24 is."""


class Stamp(NamedTuple):
    day: str
    """The text that is left without the time."""
    seconds: float
    offset: float
    """The zone's seconds ahead of UTC; NaN if no zone is known."""


def split_time(text: str) -> Stamp | None:
    """Take the time and the zone out of folded text. None if they are impossible."""
    if packed := _PACKED.match(text):
        time = f" {packed[4]}:{packed[5]}:{packed[6] or '00'}" if packed[4] else ""
        text = f"{packed[1]}-{packed[2]}-{packed[3]}{time}{text[packed.end() :]}"
    text = _CAMERA_DAY.sub(r"\1-\2-\3", text)
    if ":" not in text:
        text = f"{text}:00" if _BARE_HOUR.fullmatch(text) else text
        text = _DOTTED_TIME.sub(lambda m: f" {m[1]}:{m[2]}:{m[3] or '00'}", text)
    if not (found := _TIME.search(text)):
        return Stamp(text, 0.0, float("nan"))
    hour, minute = int(found[1]), int(found[2] or 0)
    second = float((found[3] or "0").replace(",", "."))
    if found[4]:
        if hour > (23 if found[4] == "p" else 12):
            return None
        hour = hour % 12 + 12 * (found[4] == "p")
    seconds = hour * 3600 + minute * 60 + second
    if minute > 59 or second >= 61 or seconds > 86_400:
        return None
    offset, rest = float("nan"), text[found.end() :]
    if found[5]:
        if int(found[6]) > 14 or int(found[7] or 0) > 59:
            return None
        offset = (int(found[6]) * 3600 + int(found[7] or 0) * 60) * (1 if found[5] == "+" else -1)
    if rest:
        named = _ZONE_NAME.match(rest)
        if named and _is_zone(named[1]):
            rest = rest[named.end() :]
            offset = offset if found[5] else _ZONES.get(named[1], float("nan")) * 3600
        rest = _REGION.sub("", rest)
    return Stamp(f"{text[: found.start()]} {rest}", seconds, offset)


def _is_zone(word: str) -> bool:
    other = len(word) > 1 and word.endswith("t") and word not in _MONTHS and word not in _FILLERS
    return word in _ZONES or other


@lru_cache(maxsize=2**14)
def parse_day(text: str) -> Day | None:
    """The readings of folded text with no time in it, or None if it is not a date."""
    if len(text) > 60:
        return None
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)(?!\d)", r"\1-\2-\3", text)
    text = re.sub(r"^(\d{4})m(?=\d)", r"\1-", text)  # 2024M01
    if found := _PART_OF_YEAR.fullmatch(text.strip()):
        return _part_of_year(found)
    tokens = [token for token in _TOKEN.findall(text) if token not in _FILLERS]
    digits = [token for token in tokens if token.isascii() and token.isdigit()]
    months = [_MONTHS[token] for token in tokens if token in _MONTHS]
    if len(digits) + len(months) != len(tokens) or len(months) > 1:
        return None
    shape = "".join(
        "M" if t in _MONTHS else {1: "n", 2: "n", 4: "Y"}.get(len(t), "?") for t in tokens
    )
    a, b, c = [*(_MONTHS.get(token) or int(token) for token in tokens), 0, 0, 0][:3]
    if any(int(token) == NO_YEAR for token in digits if len(token) == 4):
        return None
    match shape:
        case "Ynn" | "YMn":
            return Day({"": (a, b, c)})
        case "nMY":
            return Day({"": (c, b, a)})
        case "MnY" | "Mnn":
            return Day({"": (c if shape == "MnY" else _century(c), a, b)})
        case "nnY":
            return Day({"dmy": (c, b, a), "mdy": (c, a, b)})
        case "nnn" | "nMn":
            day_first = (_century(c), b, a)
            readings = {
                "dmy": day_first,
                "mdy": (_century(c), a, b) if "M" not in shape else day_first,
            }
            readings = readings if len(tokens[2]) == 2 else {}
            return Day(readings | ({"ymd": (_century(a), b, c)} if len(tokens[0]) == 2 else {}))
        case "Mn" | "nM":
            a, b = (a, b) if shape == "Mn" else (b, a)
            month = (_century(b), a, 1) if len(digits[0]) == 2 else None
            return Day({"": (NO_YEAR, a, b)}, month=month)
        case "nn":
            month = (_century(b), a, 1) if len(digits[1]) == 2 else None
            return Day({"dmy": (NO_YEAR, b, a), "mdy": (NO_YEAR, a, b)}, month=month)
        case "Yn" | "YM":
            return Day({"": (a, b, 1)}, whole=False)
        case "nY" | "MY":
            return Day({"": (b, a, 1)}, whole=False)
    return None


def _century(year: int) -> int:
    """As POSIX has it for strptime: 69 to 99 are in the 1900s."""
    return year + (2000 if year < 69 else 1900)


def _part_of_year(found: re.Match[str]) -> Day | None:
    year = int(found[1] or found[5])
    try:
        if found[3]:
            first = date.fromisocalendar(year, int(found[3]), 1)
        else:
            first = date(year, 3 * int(found[2] or found[4]) - 2, 1)
    except ValueError:
        return None
    return Day({"": (first.year, first.month, first.day)}, whole=False)
