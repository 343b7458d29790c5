"""An R script, or a document's R chunks, as tokens and calls."""

import codecs
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from tstmle_py.errors import InputError

_TOKEN = re.compile(
    r"""(?P<skip>\s+|\#[^\n]*)
    |[rR](?P<quote>["'])(?P<dashes>-*)[(\[{](?P<raw>.*?)[)\]}](?P=dashes)(?P=quote)
    |(?P<text>"(?:[^"\\]|\\.)*+"|'(?:[^'\\]|\\.)*+')
    |(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?)
    |(?P<name>[\w.]+|`[^`\n]+`)
    |(?P<sign><<?-|->>?|:::?|:=|[<>=!]=|%[^%\n]*%|.)""",
    re.VERBOSE | re.DOTALL,
)
_OPENS_CHUNK = re.compile(r"\s*```+\s*(\{\s*)?r\b.*|<<.*>>=\s*", re.IGNORECASE)
_CLOSES_CHUNK = re.compile(r"\s*```+\s*|@(\s.*)?")
_DOCUMENTS = (".rmd", ".qmd", ".md", ".rnw", ".rmarkdown")
_CONSTANTS = {"TRUE": True, "T": True, "FALSE": False, "F": False, "NULL": None}
_DEEPEST = 20
UNKNOWN: Any = object()
"""The value of an argument that only running the script would tell."""


class Token(NamedTuple):
    kind: str
    """ "name", "text", "number" or "sign"."""
    value: str
    line: int

    def is_sign(self, *signs: str) -> bool:
        return self.kind == "sign" and self.value in signs


def read_code(file: str) -> str:
    """The R code of a file, or of "-" for standard input. Prose becomes empty lines."""
    try:
        content = sys.stdin.buffer.read() if file == "-" else Path(file).read_bytes()
    except OSError as error:
        raise InputError(f"{file!r} cannot be read: {error.strerror}.") from None
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")
    if "\0" in text:
        raise InputError(f"{file!r} is not text. Give an R script, or an R Markdown file.")
    lines = re.split(r"\r\n?|\n", text)
    if Path(file).suffix.lower() not in _DOCUMENTS and not any(map(_OPENS_CHUNK.fullmatch, lines)):
        return "\n".join(lines)
    code, is_inside = [], False
    for line in lines:
        is_inside = is_inside and not _CLOSES_CHUNK.fullmatch(line)
        code.append(line if is_inside else "")
        is_inside = is_inside or bool(_OPENS_CHUNK.fullmatch(line))
    return "\n".join(code)


def tokens_of(code: str) -> list[Token]:
    tokens, line = [], 1
    for match in _TOKEN.finditer(code):
        kind, value = match.lastgroup or "", match[0]
        if kind == "raw":
            tokens.append(Token("text", match["raw"], line))
        elif value in ("'", '"'):
            raise InputError(f"The text that begins on line {line} has no closing {value}.")
        elif kind != "skip":
            is_quoted = kind == "text" or (kind == "name" and value[0] == "`")
            tokens.append(Token(kind, value[1:-1] if is_quoted else value, line))
        line += value.count("\n")
    return tokens


@dataclass(frozen=True)
class Argument:
    name: str | None
    tokens: Sequence[Token]
    line: int

    @property
    def symbol(self) -> str | None:
        """The name that it is, as a name or as text, less any package."""
        own = self.tokens
        own = own[2:] if len(own) == 3 and own[1].is_sign("::", ":::") else own
        return own[0].value if len(own) == 1 and own[0].kind in ("name", "text") else None


def arguments_at(tokens: Sequence[Token], at: int) -> list[Argument] | None:
    """The arguments, if a call's bracket opens at ``at``."""
    if at >= len(tokens) or not tokens[at].is_sign("("):
        return None
    arguments, depth, start = [], 0, at + 1
    for end in range(at, len(tokens)):
        depth += tokens[end].is_sign(*"([{") - tokens[end].is_sign(*")]}")
        if depth == 0 or (depth == 1 and tokens[end].is_sign(",")):
            own, start = tokens[start:end], end + 1
            if len(own) > 1 and own[1].is_sign("="):
                arguments.append(Argument(own[0].value, own[2:], own[0].line))
            elif own:
                arguments.append(Argument(None, own, own[0].line))
        if depth == 0:
            return arguments
    raise InputError(f"The bracket that opens on line {tokens[at].line} is not closed.")


def constant(tokens: Sequence[Token], depth: int = 0) -> Any:
    """The Python value of a constant, a formula, or ``c()`` or ``list()`` of constants."""
    if not tokens or depth > _DEEPEST:
        return UNKNOWN
    first, *rest = tokens
    if not rest and first.kind == "number":
        number = float(first.value.removesuffix("L"))
        return int(number) if number.is_integer() else number
    if not rest:
        return first.value if first.kind == "text" else _CONSTANTS.get(first.value, UNKNOWN)
    if first.is_sign("-") and len(rest) == 1 and rest[0].kind == "number":
        return -constant(rest)
    if any(token.is_sign("~") for token in tokens[:2]):
        return " ".join(repr(one.value) if one.kind == "text" else one.value for one in tokens)
    parts = arguments_at(tokens, 1) if first.value in ("c", "list") else None
    if parts is None:
        return UNKNOWN
    values = [constant(part.tokens, depth + 1) for part in parts]
    length = 2 + sum(len(part.tokens) + 2 * bool(part.name) + 1 for part in parts)
    if length != len(tokens) or any(value is UNKNOWN for value in values):
        return UNKNOWN
    names = [part.name for part in parts]
    if all(names):
        return dict(zip(names, values, strict=True))
    return values[0] if first.value == "c" and len(values) == 1 else values
