"""What each estimator supports, by design and option. Whatever is not listed is refused."""

from collections.abc import Collection, Mapping
from itertools import combinations
from typing import NamedTuple

from tstmle_py.errors import InputError, OptionWarning
from tstmle_py.series.sample import TooFewRows

# A design is one of the first four, and may have any of the last three too.
ROWS = "rows"
PERIODS = "periods"
FEW_PERIODS = "few periods"
CYCLES = "cycles"
SHARED_DRAWS = "shared draws"
SHARED_PERIODS = "shared periods"
SEVERAL_ARMS = "several arms"
TRAITS = (ROWS, PERIODS, FEW_PERIODS, CYCLES, SHARED_DRAWS, SHARED_PERIODS, SEVERAL_ARMS)

_ANY = frozenset(TRAITS)
_MODELLED = _ANY - {FEW_PERIODS, CYCLES}
_BY_ROW = _MODELLED - {PERIODS, SHARED_PERIODS}
_ONE_COLUMN = _MODELLED - {SEVERAL_ARMS}

PLAIN = "no option"
OWN_FOLDS = "cross_fit as folds"
INTERVENTION_BY_ROW = "intervention as a column or function"
PROBABILITY_BY_NODE = "probability as a list"
WEIGHT_BY_ROW = "weight by row"


class Estimator(NamedTuple):
    name: str
    target: str
    """What it estimates, for messages."""
    supports: Mapping[str, frozenset[str]]
    """By option, the traits that a design may have."""
    recognises_periods: bool = False
    """Whether periods serve it that were not stated. Otherwise its rows would change meaning."""
    learns_forward: bool = False
    """Whether later rows may not change the context of earlier ones."""


EFFECT = Estimator(
    "estimate_effect",
    "an effect",
    {
        PLAIN: _ANY,
        "among": _ANY,
        "intervention": _ANY,
        INTERVENTION_BY_ROW: _BY_ROW,
        "delay": _MODELLED,
        "delays": _MODELLED,
        "horizon": _MODELLED,
        "modifiers": _ANY,
        "placebo": _MODELLED,
        "by_unit": _ANY,
        "population": _ANY - {SHARED_PERIODS},
        "predictions": _BY_ROW - {SEVERAL_ARMS},
        OWN_FOLDS: _BY_ROW,
        WEIGHT_BY_ROW: _ANY - {ROWS},
        "denominator": _ANY,
    },
    recognises_periods=True,
)
SHIFT = Estimator(
    "estimate_shift",
    "a shift",
    {
        PLAIN: _ONE_COLUMN,
        "delay": _ONE_COLUMN,
        "delays": _ONE_COLUMN,
        "horizon": _ONE_COLUMN,
        "modifiers": _ONE_COLUMN,
        "placebo": _ONE_COLUMN,
        "by_unit": _ONE_COLUMN,
        "population": _ONE_COLUMN - {SHARED_PERIODS},
        OWN_FOLDS: _ONE_COLUMN & _BY_ROW,
    },
    recognises_periods=True,
)
SEQUENCE = Estimator(
    "estimate_sequence",
    "a sequence",
    {
        PLAIN: _ONE_COLUMN,
        "regression": _ONE_COLUMN,
        "density": _ONE_COLUMN,
        "submodel": _ONE_COLUMN,
        "bins": _ONE_COLUMN,
        "placebo": _ONE_COLUMN,
        "population": _ONE_COLUMN - {SHARED_PERIODS},
        "nodes": _ONE_COLUMN & _BY_ROW,
        "censoring": _ONE_COLUMN & _BY_ROW,
        PROBABILITY_BY_NODE: _ONE_COLUMN & _BY_ROW,
        OWN_FOLDS: _ONE_COLUMN & _BY_ROW,
    },
)
RULE = Estimator(
    "learn_rule",
    "a rule",
    {PLAIN: _MODELLED, "population": _MODELLED - {SHARED_PERIODS}, OWN_FOLDS: _BY_ROW},
    learns_forward=True,
)
CONFIDENCE_SEQUENCE = Estimator(
    "confidence_sequence",
    "a confidence sequence",
    {
        PLAIN: _MODELLED,
        "intervention": _MODELLED,
        INTERVENTION_BY_ROW: _BY_ROW,
        "maximize": _MODELLED,
    },
    learns_forward=True,
)
ESTIMATORS = (EFFECT, SHIFT, SEQUENCE, RULE, CONFIDENCE_SEQUENCE)

COUNTED_IN_ROWS = frozenset({"delay", "delays", "horizon", "modifiers", "placebo"})
"""These were asked in terms of rows, so periods that were only recognised do not redefine them."""

_ONE_OUTCOME = "Your own predictions fit one outcome, so not several delays or a placebo."
REFUSED_PAIRS = {
    frozenset({"predictions", "delays"}): _ONE_OUTCOME,
    frozenset({"predictions", "placebo"}): _ONE_OUTCOME,
}
_OF_SUMS = (WEIGHT_BY_ROW, "denominator")
REFUSED_PAIRS |= {
    frozenset({ratio, other}): (
        f"{ratio.split()[0]} gives a ratio of sums, which goes with modifiers and no other option. "
        f"Leave out either it or {other.split()[0].replace('delays', 'delay')}."
    )
    for ratio in _OF_SUMS
    for other in EFFECT.supports
    if other not in (PLAIN, "modifiers", *_OF_SUMS)
}
_FOR_DENSITY = "is for method='density' (--method density), so it was not used."
UNUSED_PAIRS = {
    frozenset({"maximize", "intervention"}): "maximize was not used, since intervention is given.",
    frozenset({"submodel", "regression"}): f"submodel {_FOR_DENSITY}",
    frozenset({"bins", "regression"}): f"bins {_FOR_DENSITY}",
}
"""A released version ran these pairs, so they warn and are not refused."""

_IN_PLACE_OF = {
    OWN_FOLDS: "Leave cross_fit out, or give it one of its names.",
    INTERVENTION_BY_ROW: "Give one chance of treatment for all periods.",
    PROBABILITY_BY_NODE: "Give one number, or a column with each period's chance.",
    "censoring": "Leave it out, and leave the outcomes empty from where a block was censored.",
    "nodes": "With one row for each block, leave the periods out.",
}
_AS_TREATMENTS = "estimate_effect and control= (tstmle estimate --control)"


def require_support(
    estimator: Estimator, traits: Collection[str], options: Collection[str], because: str = ""
) -> list[OptionWarning]:
    """Refuse what the table does not list, and give a warning for each option that goes unused.

    ``because`` says why the periods get no models.
    """
    for option in (PLAIN, *options):
        allowed = estimator.supports.get(option)
        if allowed is None:
            raise InputError(f"{estimator.name} has no option {option}. Leave it out.")
        for trait in (trait for trait in TRAITS if trait in traits and trait not in allowed):
            raise _refusal(estimator, option, trait, because)
    pairs = [frozenset(pair) for pair in combinations(options, 2)]
    for pair in (pair for pair in pairs if pair in REFUSED_PAIRS):
        raise InputError(REFUSED_PAIRS[pair])
    return [OptionWarning(UNUSED_PAIRS[pair]) for pair in pairs if pair in UNUSED_PAIRS]


def lists(estimator: Estimator, traits: Collection[str], options: Collection[str]) -> bool:
    return all(set(traits) <= estimator.supports[option] for option in (PLAIN, *options))


def argument_of(option: str) -> str:
    """The argument by which a user gives an option."""
    return "delay" if option == "delays" else option.partition(" ")[0]


def _refusal(estimator: Estimator, option: str, trait: str, because: str) -> InputError:
    """The cause, and the nearest thing that works."""
    argument = argument_of(option)
    if option == PLAIN:
        return _design_refusal(estimator, trait, because)
    if trait == ROWS:
        return InputError(
            f"{argument} needs periods, but the treatment does not look held. Give ts.Periods a "
            "column (--period) or a length (--period-length), or leave it out."
        )
    if trait == SEVERAL_ARMS:
        return InputError(
            f"{argument} needs a treatment with two values. Leave it out, or merge the treatments "
            "into two with reading=ts.Reading(recode=...) (--recode COLUMN=LABEL:0,...)."
        )
    if PERIODS not in estimator.supports[option]:
        instead = _IN_PLACE_OF.get(option, "Leave it out.")
        return InputError(
            f"{argument} is given by row, so it cannot be used with periods. {instead}"
        )
    if trait == SHARED_PERIODS:
        return InputError(
            "All units had the same treatment in each period, so whatever changed with time is "
            "common to them, and they are not separate evidence about a population. Leave "
            f"{argument} out for an interval about the units at hand."
        )
    return InputError(
        f"{argument} needs models of the periods, and there are none because {because}. "
        "Leave it out."
    )


def _design_refusal(estimator: Estimator, trait: str, because: str) -> InputError:
    if estimator is SHIFT and trait == CYCLES:
        return InputError(
            f"Shuffled cycles compare doses as treatments: use {_AS_TREATMENTS}, or leave the "
            "cycle out."
        )
    if estimator is SHIFT:
        return TooFewRows(
            f"Too few periods: {because}. Go on for more, or compare up to ten doses as "
            f"treatments, with {_AS_TREATMENTS}."
        )
    return InputError(
        f"{estimator.target.capitalize()} needs models of the periods, and there are none because "
        f"{because}. For the plain effect, use estimate_effect (tstmle estimate)."
    )


def manual_table() -> str:
    """The table of docs/support.md, in Markdown."""
    lines = [
        ["Function", "Option", *(trait.capitalize() for trait in TRAITS)],
        ["---"] * (2 + len(TRAITS)),
    ]
    for estimator in ESTIMATORS:
        for option, allowed in estimator.supports.items():
            name = f"`{estimator.name}`" if option == PLAIN else ""
            marks = ("yes" if trait in allowed else "no" for trait in TRAITS)
            lines.append([name, _as_shown(option), *marks])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _as_shown(option: str) -> str:
    if option == PLAIN:
        return "None"
    if option == WEIGHT_BY_ROW:
        return '`Periods(weight="row")`'
    if option in ("regression", "density"):
        return f'`method="{option}"`'
    argument, _, form = ("delay as a list" if option == "delays" else option).partition(" ")
    return f"`{argument}` {form}".strip()
