"""R's model formulas. The text is parsed, and never run as code."""

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py.compat.idioms import deparse, factor
from tstmle_py.compat.sl3.variables import Columns
from tstmle_py.errors import InputError, listed, suggestion

Term = tuple[str, ...]
"""The variables of one interaction. The intercept has none."""

_TOKEN = re.compile(r"`[^`]+`|\"[^\"]*\"|'[^']*'|\d+\.?\d*(?:e-?\d+)?|[\w.]+|[<>=!]=|\S")
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{
        name: getattr(np, name)
        for name in ["log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "sin", "cos"]
    },
    "I": lambda x: x,
    "factor": factor,
    "as.factor": factor,
    "pmin": np.minimum,
    "pmax": np.maximum,
}
_ARITHMETIC: Sequence[dict[str, Callable[..., Any]]] = (
    {"<": np.less, ">": np.greater, "<=": np.less_equal, ">=": np.greater_equal}
    | {"==": np.equal, "!=": np.not_equal},
    {"+": np.add, "-": np.subtract},
    {"*": np.multiply, "/": np.divide},
)


class Formula:
    """Terms joined by ``+ - * : ^``, with ``.`` for every covariate, and a few functions.

    ``poly(x, 2)`` is orthogonal over the rows, unless ``polynomials`` has it from other rows.
    With ``smooths``, ``s(x)``, ``s(x, k = 5)`` and ``te(x, z)`` are terms too.
    """

    def __init__(
        self,
        text: Any,
        covariates: Columns,
        outcome: str | None,
        smooths: bool = False,
        polynomials: Mapping[str, tuple[float, Floats]] | None = None,
    ) -> None:
        if not isinstance(text, str) or text.count("~") != 1:
            raise InputError(f"formula must be text such as '~ W1 + W2', not {text!r}.")
        left, right = text.split("~")
        if outcome is not None and left.strip(" `") not in ("", outcome):
            raise InputError(f"The formula {text!r} must have the task's outcome, {outcome!r}.")
        self.text, self._covariates, self._smooths = text, covariates, smooths
        self._tokens = _TOKEN.findall(right)[::-1]
        self.variables: Columns = {}
        self.sizes: dict[str, int] = {}
        """The basis size of each smooth."""
        self.polynomials = dict(polynomials or {})
        """Each orthogonal polynomial's centre, and its coefficients by power and degree."""
        self._taken: list[str] = []
        with np.errstate(all="ignore"):
            terms = self._sum([()])
        self._expect(None)
        self.intercept = () in terms
        self.terms = sorted(filter(None, terms), key=len)

    def _fail(self, cause: str) -> InputError:
        return InputError(f"The formula {self.text!r} cannot be used: {cause}")

    def _take(self, *wanted: str) -> str | None:
        if not self._tokens or (wanted and self._tokens[-1] not in wanted):
            return None
        self._taken.append(self._tokens.pop())
        return self._taken[-1]

    def _expect(self, token: str | None) -> None:
        if (found := self._take()) != token:
            raise self._fail(f"{found!r} is out of place." if found else "it ends too early.")

    def _cross(self, left: list[Term], right: list[Term]) -> list[Term]:
        order = list(self.variables)
        return [tuple(sorted({*a, *b}, key=order.index)) for a in left for b in right]

    def _sum(self, terms: list[Term]) -> list[Term]:
        sign = self._take("+", "-") or "+"
        while sign:
            if self._take("0"):
                sign, more = "-" if sign == "+" else "+", [()]
            else:
                more = self._product()  # type: ignore[assignment]
            terms = [*terms, *more] if sign == "+" else [t for t in terms if t not in more]
            sign = self._take("+", "-") or ""
        return list(dict.fromkeys(terms))

    def _product(self) -> list[Term]:
        terms = self._interaction()
        while self._take("*"):
            more = self._interaction()
            terms = [*terms, *more, *self._cross(terms, more)]
        return terms

    def _interaction(self) -> list[Term]:
        terms = self._power()
        while self._take(":"):
            terms = self._cross(terms, self._power())
        return terms

    def _power(self) -> list[Term]:
        terms = base = self._atom()
        if self._take("^"):
            if not (degree := self._take() or "").isdigit():
                raise self._fail("^ needs a whole number. For a power, write I(x^0.5).")
            for _ in range(min(int(degree), len(base)) - 1):
                terms = list(dict.fromkeys(self._cross(base, terms)))
        return terms

    def _atom(self) -> list[Term]:
        if self._take("("):
            terms = self._sum([])
            self._expect(")")
            return terms
        if self._take("1"):
            return [()]
        if self._take("."):
            self.variables |= self._covariates
            return [(name,) for name in self._covariates]
        start, size = len(self._taken), None
        if self._tokens[-2:] == ["(", "poly"]:
            return self._polynomial()
        if self._smooths and self._tokens[-2:] in (["(", "s"], ["(", "te"]):
            values, size = self._smooth()
        else:
            values = self._primary()
        name = _spaced(self._taken[start:]).strip("`")
        if not np.ndim(values) or not (
            isinstance(values, pd.Categorical) or np.isfinite(values).all()
        ):
            raise self._fail(f"{name} must give a finite value in every row.")
        self.variables[name] = factor(values) if values.dtype == bool else values
        self.sizes |= {} if size is None else {name: size}
        return [(name,)]

    def _smooth(self) -> tuple[Any, int]:
        """The values, with a column for each margin of a tensor product, and the basis size."""
        is_tensor, _ = self._take() == "te", self._take()
        margins, size = [self._value()], 5 if is_tensor else 10
        while self._take(","):
            if self._tokens[-2:] == ["=", "k"]:
                self._take(), self._take()
                size = int(self._primary())
            elif is_tensor and len(margins) == 1:
                margins.append(self._value())
            else:
                raise self._fail("s() takes one variable and te() two, and each takes k.")
        self._expect(")")
        if len(margins) != 1 + is_tensor or not all(np.ndim(one) for one in margins):
            raise self._fail("s() takes one variable and te() two, and each takes k.")
        return np.column_stack(margins) if is_tensor else margins[0], size

    def _polynomial(self) -> list[Term]:
        start = len(self._taken)
        self._take(), self._take()
        x, settings = self._value(), {"degree": "1", "raw": "FALSE"}
        while self._take(","):
            key = self._take(*settings)
            if key:
                self._expect("=")
            settings[key or "degree"] = self._take() or ""
        self._expect(")")
        name, raw = _spaced(self._taken[start:]), settings["raw"] in ("TRUE", "T")
        degree = int(settings["degree"]) if settings["degree"].isdigit() else 0
        if not degree or not (raw or settings["raw"] in ("FALSE", "F")):
            raise self._fail("poly() takes one variable, a whole degree, and raw = TRUE.")
        if isinstance(x, pd.Categorical) or np.ndim(x) != 1 or not np.isfinite(x).all():
            raise self._fail(f"{name} needs a finite number in every row.")
        if not raw and name not in self.polynomials:
            if degree >= len(set(x)):
                raise self._fail(f"{name} needs more distinct values than its degree.")
            r = np.linalg.qr(np.vander(x - x.mean(), degree + 1, increasing=True), mode="r")
            self.polynomials[name] = x.mean(), np.linalg.inv(r) * np.sign(np.diag(r))
        centre, weights = (0, np.eye(degree + 1)) if raw else self.polynomials[name]
        self.variables[name] = np.vander(x - centre, degree + 1, increasing=True) @ weights[:, 1:]
        return [(name,)]

    def _apply(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            plain = function in (factor, _FUNCTIONS["I"])
            return function(*(a if plain else np.asarray(a) for a in arguments))
        except (TypeError, ValueError):
            raise self._fail(
                f"{''.join(self._taken)!r} ends in a step that does not fit."
            ) from None

    def _value(self, level: int = 0) -> Any:
        if level == len(_ARITHMETIC):
            if self._take("-"):
                return self._apply(np.negative, self._value(level))
            base = self._primary()
            return self._apply(np.power, base, self._value(level)) if self._take("^") else base
        value = self._value(level + 1)
        while sign := self._take(*_ARITHMETIC[level]):
            value = self._apply(_ARITHMETIC[level][sign], value, self._value(level + 1))
        return value

    def _primary(self) -> Any:
        if (token := self._take()) is None:
            raise self._fail("it ends too early.")
        if token == "(" or self._take("("):
            if token != "(" and token not in _FUNCTIONS:
                raise self._fail(
                    f"{token}() is not offered.{suggestion(token, _FUNCTIONS)} "
                    f"The functions are {listed(_FUNCTIONS, 20)}, and poly as a term."
                )
            arguments = [self._value()]
            while self._take(","):
                arguments.append(self._value())
            self._expect(")")
            if len(arguments) != 1 + (token in ("pmin", "pmax")):
                raise self._fail(f"{token} has the wrong number of arguments.")
            return self._apply(_FUNCTIONS["I" if token == "(" else token], *arguments)
        if token[0] in "\"'":
            return token[1:-1]
        if re.fullmatch(r"\d*\.?\d+\.?(e-?\d+)?", token):
            return float(token)
        if (name := token.strip("`")) not in self._covariates:
            raise self._fail(f"{name!r} is not a covariate.{suggestion(name, self._covariates)}")
        return self._covariates[name]

    def columns(self) -> Columns:
        """R's ``model.matrix``, less the intercept."""
        made: Columns = {}
        spanned = self.intercept
        for at, term in enumerate(self.terms):
            sides = []
            for name in term:
                values, rest = self.variables[name], set(term) - {name}
                if not isinstance(values, pd.Categorical):
                    sides.append(
                        [(name, values)] if name in self.sizes else _numeric_columns(name, values)
                    )
                    continue
                # A factor loses its first level if the term without it is already there.
                first = any(rest <= set(t) for t in self.terms[:at]) if rest else spanned
                spanned = spanned or not rest
                sides.append(_contrasts(name, values, first))
            for parts in product(*sides[::-1]):
                label = ":".join(name for name, _ in parts[::-1])
                made[label] = np.prod([values for _, values in parts], axis=0)
        return made


def _spaced(tokens: list[str]) -> str:
    """A variable's name as R writes it."""
    signs = {*_ARITHMETIC[0], *_ARITHMETIC[1], "*", "="}
    return "".join(
        f" {token} "
        if token in signs and before not in {*signs, "(", ","}
        else token + " " * (token == ",")
        for before, token in zip(["(", *tokens], tokens, strict=False)
    )


def _numeric_columns(name: str, values: Floats) -> list[tuple[str, Any]]:
    if values.ndim == 1 or values.shape[1] == 1:
        return [(name, values.ravel())]
    return [(f"{name}{k}", column) for k, column in enumerate(values.T, 1)]


def _contrasts(name: str, values: pd.Categorical, drop_first: bool) -> list[tuple[str, Any]]:
    levels = values.categories
    if values.ordered and drop_first:  # R's orthogonal polynomials
        q, r = np.linalg.qr(np.vander(np.arange(len(levels)) - (len(levels) - 1) / 2, None, True))
        labels = [".L", ".Q", ".C", *(f"^{k}" for k in range(4, len(levels)))]
        shapes = (q * np.sign(np.diag(r))).T[1:]
        return [(name + k, shape[values.codes]) for k, shape in zip(labels, shapes, strict=False)]
    return [(name + deparse(k), (values.codes == j) * 1.0) for j, k in enumerate(levels)][
        drop_first:
    ]
