"""Draw users' text as it was typed, in whichever installed fonts have its characters."""

from collections.abc import Iterable
from functools import cache
from typing import Any


def as_typed(*labels: str) -> dict[str, Any]:
    """The options of Matplotlib text that shows these labels."""
    from matplotlib import rcParams

    options: dict[str, Any] = {"parse_math": False, "usetex": False}
    if not "".join(labels).isascii():
        options["fontfamily"] = [*rcParams["font.family"], *_fallbacks("".join(labels))]
    return options


def _fallbacks(text: str) -> Iterable[str]:
    from matplotlib import font_manager

    lacking = set(map(ord, text)) - _characters(
        font_manager.findfont(font_manager.FontProperties())
    )
    upright = (font for font in font_manager.fontManager.ttflist if font.style == "normal")
    for font in sorted(upright, key=lambda f: (f.weight != 400, "Sans" not in f.name, f.name)):
        if not lacking:
            return
        # Matplotlib's own last resort has a box for every character.
        if "Last Resort" not in font.name and (found := lacking & _characters(font.fname)):
            lacking -= found
            yield font.name


@cache
def _characters(path: str) -> frozenset[int]:
    from matplotlib.ft2font import FT2Font

    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):  # removed or damaged since Matplotlib listed it
        return frozenset()
    return frozenset(font.get_charmap() if font.scalable else ())
