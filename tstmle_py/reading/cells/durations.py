"""Durations and times of day, as minutes."""

import re
from typing import Any, NamedTuple

import numpy as np

from tstmle_py._arrays import Floats

DAY = 1440.0
_MINUTES = {
    **dict.fromkeys(("d", "day", "days"), DAY),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "std", "stunden", "heures", "horas"), 60.0),
    **dict.fromkeys(("m", "mn", "min", "mins", "minute", "minutes", "minuten", "minutos"), 1.0),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek"), 1 / 60),
}
_AMOUNT = r"\d{1,9}(?:[.,]\d{1,12})?"
_PART = re.compile(rf"({_AMOUNT}) ?([a-z]*)\.?(?:,? and |[,:] ?| )?", re.ASCII)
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

_SAYS_DURATION = re.compile(
    r"duration|dauer|length|elapsed|total|spent|fast|screen|slept|hours|time in|time asleep"
)
_SAYS_TIME = re.compile(r"bed|wake|woke|onset|start|end|lights|(?<![a-z])at$|clock|^time$|dinner")
SAYS_SECONDS = re.compile(r"(?<!h:)(?<![a-z])(?:mm?:ss|min:sec|pace)(?![a-z])")


class Span(NamedTuple):
    minutes: float
    form: str
    """"time" of day, "duration", or "h:mm" or "h:mm:ss", which may be either."""


def parse_span(text: str) -> Span | None:
    """The minutes in folded text, or None if it is neither a duration nor a time of day."""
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
    length = _in_words(text)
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


def _in_words(text: str) -> float | None:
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
        if size >= last:
            return None
        total, last = total + _amount(amount) * size, size
    return total if at else None


def quietest_minute(minutes: Floats) -> tuple[float, float, float]:
    """The middle of the longest stretch of the day with no time in it, that stretch's length, and
    the length of the stretch that holds midnight."""
    times = np.unique(minutes[~np.isnan(minutes)] % DAY)
    gaps = np.diff(times, append=times[0] + DAY)
    at = len(gaps) - 1 - int(gaps[::-1].argmax())
    middle = 0.0 if at == len(gaps) - 1 else float(np.ceil(times[at] + gaps[at] / 2))
    return middle % DAY, float(gaps[at]), float(gaps[-1])


def guess_kind(name: Any, minutes: Floats) -> str | None:
    """Whether cells such as 7:03 are a "duration" or a "time" of day.

    It matters only if they lie on both sides of midnight. None means that it does, and that
    neither the cells nor the folded name settle it.
    """
    if np.nanmin(minutes) < 0 or np.nanmax(minutes) > DAY:
        return "duration"
    start, longest, at_midnight = quietest_minute(minutes)
    says_duration = _SAYS_DURATION.search(name)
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
