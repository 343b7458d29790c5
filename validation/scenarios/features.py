"""The features of a scenario. Each is drawn on its own, and its first level is the plain one.

To add a feature, list its levels here, and give them their meaning in the one file that they touch:
`timing`, `causes`, `outcomes`, `designs`, `recording` or `questions`. The truths follow.
"""

from collections.abc import Mapping

import numpy as np

from validation.scenarios import causes, designs, outcomes, recording, timing

Features = Mapping[str, str]


def _mostly(plain: str, share: float, levels: Mapping[str, object]) -> dict[str, float]:
    """``plain`` has this ``share`` of the draws, and the other levels share the rest evenly."""
    others = [level for level in levels if level != plain]
    return {plain: share} | dict.fromkeys(others, (1 - share) / len(others))


WEIGHTS: dict[str, dict[str, float]] = {
    "units": {"1": 10, "3": 2, "6": 3, "20": 3, "60": 2},
    "rows": {"400": 4, "100": 2, "200": 4, "800": 1},
    "lengths": {"equal": 2, "unequal": 1},
    "spacing": _mostly("daily", 0.35, timing.SPACINGS),
    "design": {name: design.weight for name, design in designs.DESIGNS.items()},
    "period": {"7": 2, "3": 2},
    "washout": {"0": 2, "1": 1},
    "pull": {"moderate": 1, "strong": 1},
    "columns": _mostly("none", 0.3, causes.COLUMNS),
    "calendar": _mostly("none", 0.4, causes.CALENDAR),
    "between units": _mostly("none", 0.3, causes.UNITS),
    "earlier outcomes": _mostly("none", 0.6, causes.EARLIER_OUTCOMES),
    "hidden cause": {"none": 1},
    "persistence of columns": {"0.5": 2, "0": 1, "0.9": 1},
    "idle columns": {"0": 4, "8": 1},
    "unit listed": {"no": 2, "yes": 1},
    "outcome": _mostly("continuous", 0.5, outcomes.KINDS),
    "noise": _mostly("normal", 0.55, outcomes.NOISES),
    "memory": _mostly("none", 0.3, outcomes.MEMORIES),
    "effect": _mostly("constant", 0.35, outcomes.EFFECTS),
    "carry-over": _mostly("none", 0.55, outcomes.CARRY_OVERS),
    "missing outcomes": _mostly("none", 0.55, recording.MISSING_OUTCOMES),
    "missing columns": _mostly("none", 0.75, recording.MISSING_COLUMNS),
    "estimator": {"effect": 12, "arms": 2, "shift": 2, "sequence": 2, "rule": 1, "anytime": 1},
    "target": {
        "average": 9,
        "treated": 1,
        "overlap": 1,
        "delay": 2,
        "horizon": 2,
        "modifier": 1.5,
        "policy": 1,
        "arm's mean": 1,
        "ratio": 1.5,
    },
    "scope": {"these units": 2, "population": 1},
    "cross_fit": {"blocked": 12, "forward": 1},
}
PLAIN = {name: next(iter(levels)) for name, levels in WEIGHTS.items()}

_TARGETS = {
    "effect": tuple(WEIGHTS["target"]),
    "arms": tuple(WEIGHTS["target"]),
    "shift": ("average", "delay", "horizon", "modifier"),
    "sequence": ("average", "arm's mean"),
    "rule": ("average",),
    "anytime": ("average",),
}
_LEAST_POPULATION = 5


def draw_features(chance: np.random.Generator, fixed: Features) -> dict[str, str]:
    """Draw every feature that is not ``fixed``."""
    drawn = {}
    for name, levels in WEIGHTS.items():
        weights = np.array(list(levels.values()), dtype=float)
        drawn[name] = str(chance.choice(list(levels), p=weights / weights.sum()))
    return reconciled(drawn | dict(fixed))


def reconciled(drawn: Features) -> dict[str, str]:
    """A level that has no meaning beside the others gives way, so that no table counts it."""
    features = dict(drawn)

    def reset(name: str, when: bool) -> None:
        if when:
            features[name] = PLAIN[name]

    units = int(features["units"])
    if features["estimator"] == "shift" or features["hidden cause"] != "none":
        features["design"] = designs.chosen_like(features["design"])
    if units == 1 or features["spacing"] in timing.UNSHARED:
        features["design"] = designs.DESIGNS[features["design"]].unshared or features["design"]
    design = designs.DESIGNS[features["design"]]
    # In a cycle or a schedule one treatment fixes the next, so no question may span two draws.
    reset("estimator", design.balanced and features["estimator"] not in ("effect", "arms"))
    reset("target", design.balanced and features["target"] in ("delay", "horizon"))
    reset("target", features["target"] not in _TARGETS[features["estimator"]])
    reset("target", features["target"] == "ratio" and features["outcome"] == "continuous")
    reset("scope", units < _LEAST_POPULATION or features["estimator"] == "anytime")
    reset("cross_fit", features["estimator"] == "anytime")
    for name in ("lengths", "between units", "unit listed"):
        reset(name, units == 1)
    reset("effect", units == 1 and features["effect"] == "differs by unit")
    for name in ("period", "washout"):
        reset(name, not design.held)
    for name in ("pull", "earlier outcomes"):
        reset(name, not design.responsive)
    reset("earlier outcomes", design.shared)
    for name in ("calendar", "between units"):
        reset(name, features["spacing"] not in causes.NEEDS.get(features[name], timing.SPACINGS))
    # On under four weeks, a unit's own weekdays are a cause of which no other row tells.
    if features["between units"] == "own weekdays" and int(features["rows"]) < 28 * units:
        features["between units"] = "levels"
    if features["memory"] == "last outcome, 0.9" and features["outcome"] in outcomes.UNBOUNDED:
        features["memory"] = "last outcome, 0.5"
    return features
