"""What "sound" is worth, on random scenarios and on the kinds of series that once defeated it."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from validation.scenarios import tables
from validation.scenarios.known_faults import FAULTS, known_fault
from validation.scenarios.scenario import scenario
from validation.studies.common import Draws, Row, bias, percent

BATCH = "0.3"
"""Names the seeds. Change it once a change has been fitted to these scenarios' results."""
_LEAST_COVERAGE, _MOST_SOUND_IF_WRONG, _LEAST_SOUND = 91, 15, 70


def _recorded(draws: Draws) -> pd.DataFrame:
    return draws(scenario, 10_000, batch=BATCH)


def scenarios(draws: Draws) -> Iterator[Row]:
    """Random scenarios whose causes are recorded. Width is against regression on the true terms."""
    return tables.by_design(_recorded(draws))


def scenario_features(draws: Draws) -> Iterator[Row]:
    """The same scenarios, by feature."""
    return tables.by_feature(_recorded(draws))


def scenario_pairs(draws: Draws) -> Iterator[Row]:
    """The pairs of features, with 100 or more sound results, that cover least."""
    return tables.worst_pairs(_recorded(draws))


def scenario_warnings(draws: Draws) -> Iterator[Row]:
    """Why results were not sound, and how those results covered."""
    return tables.by_warning(_recorded(draws))


def scenario_refusals(draws: Draws) -> Iterator[Row]:
    """The scenarios that got no answer."""
    return tables.refusals(_recorded(draws))


def scenario_trust(draws: Draws) -> Iterator[Row]:
    """Coverage at each level of trust, with and without a cause that cannot be adjusted for."""
    recorded, hidden = _recorded(draws), draws(scenario, 1_500, batch=BATCH, hidden=True)
    groups = {"causes recorded": recorded, "a hidden cause": hidden}
    groups |= {f"hidden: {kind}": own for kind, own in hidden.groupby("hidden cause")}
    return tables.by_trust(groups | {"all together": pd.concat([recorded, hidden])})


def known_faults(draws: Draws) -> Iterator[Row]:
    """Series on which version 0.2 was sound and wrong."""
    for name, fault in FAULTS.items():
        own = draws(known_fault, 300, name=name)
        coverage, sound = percent(own["covered"]), percent(own["trust"] == "sound")
        covers = coverage >= _LEAST_COVERAGE
        met = {
            "covers": covers,
            "covers or doubted": covers or sound <= _MOST_SOUND_IF_WRONG,
            "covers and sound": covers and sound >= _LEAST_SOUND,
            "never sound": sound == 0,
        }[fault.remedy]
        row: dict[str, Any] = {"series": name, "should be": fault.remedy, "coverage": coverage}
        row |= {"bias / SE": bias(own), "sound, %": sound}
        if own["rival_width"].notna().all():
            row["width / t-test's"] = round(own["width"].mean() / own["rival_width"].mean(), 2)
            met = met and own["width"].mean() <= own["rival_width"].mean()
        yield row | {"met": bool(met)}
