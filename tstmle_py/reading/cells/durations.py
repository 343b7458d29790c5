"""Durations and times of day, as minutes."""

import re
from typing import Any, NamedTuple

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py.reading.numbers import parse_number

DAY = 1440.0
_MINUTES = {
    **dict.fromkeys(("wk", "wks", "week", "weeks"), 7 * DAY),
    **dict.fromkeys(("d", "day", "days"), DAY),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "std", "stunden", "heures", "horas"), 60.0),
    **dict.fromkeys(("m", "mn", "min", "mins", "minute", "minutes", "minuten", "minutos"), 1.0),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek"), 1 / 60),
}
_MINUTES |= {"時間": 60.0, "小时": 60.0, "小時": 60.0, "分": 1.0, "分钟": 1.0, "秒": 1 / 60}
_AMOUNT = r"\d{1,9}(?:[.,]\d{1,12})?"
_PART = re.compile(
    r"((?:[0-9]{1,3}[.,](?=[0-9]{3}[.,]))*[0-9]{1,9}(?:[.,][0-9]{1,12})?) ?([^\W\d]*)"
    r"\.?(?:,? and |[,:] ?| )?"
)
_APPROXIMATELY = re.compile(r" \(~-?[\d.]+ [a-z]+\)$")  # lubridate's 25380s (~7.05 hours)
_PACE = re.compile(r"(\d\d?)[:'](\d\d)(?:\"|'')?(?: ?min)? ?/ ?(km|mi|100 ?m)", re.ASCII)
_ZONE = re.compile(r"(?<=[\dm]) ?(?:z|utc|gmt|[a-z]{1,2}[sde]t|[-+]\d\d:?\d\d)$", re.ASCII)
_ISO = re.compile(
    rf"p(?:({_AMOUNT})d)?(?:t(?:({_AMOUNT})h)?(?:({_AMOUNT})m)?(?:({_AMOUNT})s)?)?", re.ASCII
)
_COLONS = re.compile(
    r"(?:(\d{1,6}) days?,? \+?)?(\d{1,6}):([0-5]\d)(?::([0-5]\d))?([.,]\d{1,12})?"
    r"(?: ?(h|hrs?|hours|mins?|uhr))?",
    re.ASCII,
)
_HALF_DAY = re.compile(r"(\d\d?)(?:[:.]([0-5]\d))?(?::([0-5]\d))? ?([ap])\.? ?m\.?", re.ASCII)
_NAMED_TIMES = {"midnight": 0.0, "noon": 720.0}

SAYS_DURATION = re.compile(
    r"duration|dauer|length|elapsed|total|spent|(?<!break)fast|screen|slept(?! at)|hours|time in"
    r"|time asleep"
)
_SAYS_TIME = re.compile(
    r"(?<![a-z])(?:bed|wake|woke|at$|end(?![a-z])|endtime)|onset|start|lights|clock|^time$|dinner"
)
SAYS_SECONDS = re.compile(r"(?<!h:)(?<![a-z])(?:mm?:ss|min:sec|pace)(?![a-z])")


class Span(NamedTuple):
    minutes: float
    form: str
    """"time" of day, "duration", "h:mm" or "h:mm:ss", which may be either, or a pace's "/km"."""


def parse_span(text: str, mark: str | None = None) -> Span | None:
    """The minutes in folded text, or None if it is neither a duration nor a time of day.

    ``mark`` is the decimal mark, which settles whether ``1,200 min`` is twenty hours.
    """
    if len(text) > 60:
        return None
    if found := _PACE.fullmatch(text):
        pace = Span(int(found[1]) + int(found[2]) / 60, f"/{found[3].replace(' ', '')}")
        return pace if int(found[2]) < 60 else None
    if ":" in text and (found := _ZONE.search(text)):
        span = parse_span(text[: found.start()])
        return Span(span.minutes, "time") if span and span.form != "duration" else None
    if text in _NAMED_TIMES:
        return Span(_NAMED_TIMES[text], "time")
    if found := _HALF_DAY.fullmatch(text):
        hour, minute, second = (int(part or 0) for part in found.groups()[:3])
        if hour > 12 and found[4] == "p":  # 22:30 PM
            hour -= 12
        minutes = hour % 12 * 60 + minute + second / 60 + 720 * (found[4] == "p")
        return Span(minutes, "time") if hour <= 12 else None
    negative = text[:1] in ("-", "\u2212")
    text = text[1:] if negative or text[:1] == "+" else text
    if found := _COLONS.fullmatch(text):
        return _with_colons(found, negative)
    length = _in_words(_APPROXIMATELY.sub("", text), mark)
    return None if length is None else Span(-length if negative else length, "duration")


def _with_colons(found: re.Match[str], negative: bool) -> Span:
    days, first, second, third, fraction, word = found.groups()
    part = _amount(fraction or "0")
    if third is None and (fraction or (word or "").startswith("min")):
        minutes, form = int(first) + (int(second) + part) / 60, "duration"
    else:
        minutes = int(first) * 60 + int(second) + (int(third or 0) + part) / 60
        form = "h:mm" if third is None else "h:mm:ss"
    if days:  # as Python and pandas write it: the sign belongs to the days alone
        return Span(minutes + int(days) * (-DAY if negative else DAY), "duration")
    if word:
        form = "time" if word == "uhr" else "duration"
    return Span(-minutes if negative else minutes, form)


def _amount(text: str) -> float:
    return float(text.replace(",", "."))


def amounts_in(text: str) -> list[str]:
    """The numbers in a duration in words, if they have a decimal mark or a thousands separator."""
    worded = ":" not in text and "(" not in text and ("," in text or "." in text)
    return [found[1] for found in _PART.finditer(text)] if worded else []


def _in_words(text: str, mark: str | None) -> float | None:
    if (found := _ISO.fullmatch(text)) and any(found.groups()):
        sizes = zip(found.groups(), (DAY, 60, 1, 1 / 60), strict=True)
        return sum(_amount(amount) * size for amount, size in sizes if amount)
    total, last, at = 0.0, np.inf, 0
    while at < len(text):
        if not (found := _PART.match(text, at)):
            return None
        amount, word, at = found[1], found[2], found.end()
        bare_minutes = not word and last == 60 and at == len(text) and len(amount) == 2  # 7h03
        size = 1.0 if bare_minutes else _MINUTES.get(word, np.inf)
        readings = (parse_number(amount, m) for m in (mark or ".", ",", "."))
        number = next((number for number in readings if number is not None), None)
        if size >= last or number is None:
            return None
        total, last = total + number * size, size
    return total if at else None


def quietest_minute(minutes: Floats) -> tuple[float, float, float]:
    """The middle of the longest stretch of the day with no time in it, that stretch's length, and
    the length of the stretch that holds midnight."""
    times = np.unique(minutes[~np.isnan(minutes)] % DAY)
    gaps = np.diff(times, append=times[0] + DAY)
    at = len(gaps) - 1 - int(gaps[::-1].argmax())
    middle = 0.0 if at == len(gaps) - 1 else float(np.ceil(times[at] + gaps[at] / 2))
    return middle % DAY, float(gaps[at]), float(gaps[-1])


def lacks_am_pm(minutes: Floats) -> bool:
    """Whether times such as 11:50, 12:10 and 1:05 lie close together only on a 12-hour clock."""
    if np.nanmin(minutes) < 60 or np.nanmax(minutes) >= 780:
        return False
    start, longest, at_twelve = quietest_minute(2 * (minutes - 60))
    return bool(start) and longest >= 2 * 240 and at_twelve <= longest / 2


def guess_kind(name: Any, minutes: Floats) -> str | None:
    """Whether cells such as 7:03 are a "duration" or a "time" of day.

    It matters only if they lie on both sides of midnight. None means that it does, and that
    neither the cells nor the folded name settle it.
    """
    if np.nanmin(minutes) < 0 or np.nanmax(minutes) > DAY:
        return "duration"
    start, longest, at_midnight = quietest_minute(minutes)
    says_duration = SAYS_DURATION.search(name)
    if not says_duration and _SAYS_TIME.search(name):
        return "time"
    if not start or longest < 120:
        return "duration"
    if says_duration:
        return None if at_midnight <= 60 and longest >= 600 else "duration"
    return "time" if at_midnight <= min(180, longest / 3) else None


def clock_texts(seconds: Floats) -> Any:
    """Write seconds as 7:03:00, for types that hold durations and times of day alike."""

    def written(value: float) -> str | None:
        if not abs(value) < 3e9:
            return None
        whole, micros = divmod(round(abs(value) * 1e6), 10**6)
        text = f"{'-' * (value < 0)}{whole // 3600}:{whole // 60 % 60:02}:{whole % 60:02}"
        return f"{text}.{micros:06}" if micros else text

    distinct, codes = np.unique(seconds, return_inverse=True)
    return np.array([written(value) for value in distinct.tolist()], dtype=object)[codes]
