"""Where a script names the toolchain."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from r_reference.scan.source import Argument, Token, arguments_at

METHOD = "$"
"""In place of a package, for a method of any of the toolchain's classes."""
_TAKES_A_CLASS = ("make_learner", "define_lf", "define_param")
_NAMED_IN_TEXT = ("Lrnr_", "SL.", "screen.", "method.")
_EDGE = Token("sign", "", 0)


@dataclass(frozen=True)
class Use:
    package: str
    name: str
    line: int
    arguments: Sequence[Argument] | None
    """None if it is only named."""
    must_fail: bool = False
    """Whether a test expects the call to be refused."""


@cache
def vocabulary() -> dict[str, set[str]]:
    """Each package's names."""
    names: dict[str, set[str]] = {}
    for line in Path(__file__).with_name("names.txt").read_text("utf-8").splitlines()[1:]:
        package, *own = line.split()
        names.setdefault(package, set()).update(own)
    return names


def _defined(tokens: Sequence[Token]) -> tuple[set[str], set[str]]:
    """The script's own variables, and those of them that are functions or classes."""
    variables, functions = set(), set()
    for at, (token, sign, first) in enumerate(zip(tokens, tokens[1:], tokens[2:], strict=False)):
        if sign.is_sign("<-", "<<-", "=", ":=") and not (at and tokens[at - 1].is_sign("$")):
            variables.add(token.value)
            if first.value in ("function", "\\", "R6Class", "R6"):
                functions.add(token.value)
        elif token.value == "function" and token.kind == "name":
            formals = arguments_at(tokens, at + 1) or ()
            variables |= {formal.name or formal.tokens[0].value for formal in formals}
    return variables, functions


class _Finder:
    def __init__(self, tokens: Sequence[Token]) -> None:
        self.tokens = [_EDGE, _EDGE, *tokens, _EDGE, _EDGE]
        self.variables, self.functions = _defined(tokens)
        # Where two packages share a name, one that the script mentions comes first.
        mentioned = {token.value for token in tokens}
        packages = [package for package in vocabulary() if package != METHOD]
        self.packages = sorted(packages, key=lambda package: package not in mentioned)

    def package_of(self, name: str | None) -> str | None:
        if name is None or name in self.functions:
            return None
        owners = [package for package in self.packages if name in vocabulary()[package]]
        return owners[0] if owners else None

    def at(self, at: int) -> Iterator[Use]:
        qualifier, before, token, after, member = self.tokens[at - 2 : at + 3]
        name, line = token.value, token.line
        if token.kind == "text":
            is_run = not (before.is_sign("==", "!=") or after.is_sign("==", "!="))
            if is_run and name.startswith(_NAMED_IN_TEXT) and (package := self.package_of(name)):
                yield Use(package, name, line, None)
            return
        if token.kind != "name" or after.is_sign("=", "<-", "<<-", "::", ":::"):
            return
        is_made = after.is_sign("$") and member.value == "new"
        if before.is_sign("$", "@"):
            if name in vocabulary()[METHOD] and name not in self.functions and after.is_sign("("):
                yield Use(METHOD, name, line, arguments_at(self.tokens, at + 1))
            return
        if before.is_sign("(") and qualifier.value in ("library", "require"):
            return
        if name == "list" and after.is_sign("(") and member.kind == "text":
            yield from self._of_class(arguments_at(self.tokens, at + 1) or (), "Lrnr_")
        if before.is_sign("::", ":::"):
            package = qualifier.value if qualifier.value in self.packages else None
        elif after.is_sign("(") or is_made:
            is_unknown_learner = is_made and name.startswith("Lrnr_") and name not in self.variables
            package = self.package_of(name) or ("sl3" if is_unknown_learner else None)
        else:  # a plain word such as "risk" may be a column
            is_distinctive = name not in self.variables and not (name.isalnum() and name.islower())
            package = self.package_of(name) if is_distinctive else None
        if package is None:
            return
        arguments = arguments_at(self.tokens, at + (3 if is_made else 1))
        must_fail = qualifier.value == "expect_error" and before.is_sign("(")
        if name in _TAKES_A_CLASS and arguments:
            yield from (replace(use, must_fail=must_fail) for use in self._of_class(arguments))
            arguments = None
        yield Use(package, name, line, arguments, must_fail)

    def _of_class(self, arguments: Sequence[Argument], prefix: str = "") -> Iterator[Use]:
        """A class, and then the arguments that are meant for it."""
        first, *rest = arguments
        name = first.symbol or ""
        is_library = prefix and any(not argument.name for argument in rest)
        if name.startswith(prefix) and not is_library and (package := self.package_of(name)):
            yield Use(package, name, first.line, rest)


def uses_in(tokens: Sequence[Token]) -> list[Use]:
    finder = _Finder(tokens)
    uses = [use for at in range(2, len(tokens) + 2) for use in finder.at(at)]
    # Methods such as $train and $update are another package's, unless the toolchain is named.
    return uses if any(use.package != METHOD for use in uses) else []
