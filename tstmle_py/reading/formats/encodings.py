"""Find a text file's encoding."""

import codecs
from collections.abc import Collection

from tstmle_py.errors import InputError
from tstmle_py.reading.table import normalise_name

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257")
_CODE_PAGES_RARER = (
    "mac_roman",
    "cp850",
    "cp932",
    "gb18030",
    "cp949",
    "cp950",
    "koi8_r",
    "latin_1",
)


def as_utf8(
    raw: bytes, wanted: Collection[str], given: str | None, lenient: bool
) -> tuple[bytes, tuple[str, ...]]:
    """The text in UTF-8, and what should be said about its encoding.

    If ``lenient``, the ``given`` encoding may be meant for another file.
    """
    if lenient and b"\0" not in raw and raw.decode(errors="ignore").encode() == raw:
        given = None
    if given is None and raw.isascii() and b"\0" not in raw:
        return raw, ()
    text, notes = _decode(raw, wanted, given)
    text = text.replace("\ufeff", "")  # files that were joined end to end keep their marks
    return text.encode(errors="replace"), notes


def _decode(raw: bytes, wanted: Collection[str], given: str | None) -> tuple[str, tuple[str, ...]]:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), given)
    if encoding is None and raw[:2000].count(0) > len(raw[:2000]) / 5:
        encoding = "utf-16-le" if raw[1:2000:2].count(0) > raw[:2000:2].count(0) else "utf-16-be"
    try:
        return raw.decode(encoding or "utf-8"), ()
    except (ValueError, LookupError) as error:
        if encoding:
            raise InputError(f"The file cannot be read as {encoding}: {error}.") from None
    # No byte says which legacy code page this is. The one that spells the user's own column
    # names is right; between equals the choice changes how labels look, not which are equal.
    pages = (*_CODE_PAGES, *_CODE_PAGES_RARER)
    heads = {page: normalise_name(raw[:20_000].decode(page, "replace")) for page in pages}
    for page in sorted(pages, key=lambda p: -sum(name in heads[p] for name in wanted)):
        try:
            text = raw.decode(page)
        except UnicodeError:
            continue
        return text, (f"The file is not Unicode, and was read as {page}.",)
    raise AssertionError("Latin-1 decodes any bytes")
