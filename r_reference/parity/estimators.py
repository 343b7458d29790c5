"""tmle3, ltmle and SuperLearner on simulated tables, from the seed alone."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from r_reference.calls import Calls
from r_reference.parity.cases import PLAIN, Cases
from r_reference.stages import compare

_LIBRARIES: tuple[Any, ...] = (
    PLAIN,
    ["Lrnr_mean", "Lrnr_glm_fast"],
    "Lrnr_glm",
    ["Lrnr_glm", ("Lrnr_glmnet", {"nfolds": 3, "nlambda": 20})],
)


def one_treatment(n: int, seed: int, binary: bool, strength: float = 0.6) -> pd.DataFrame:
    """Independent rows with confounding, an effect that varies, a factor and clusters."""
    chance = np.random.default_rng(seed)
    w, site = chance.normal(size=(3, n)).round(3), chance.integers(3, size=n)
    a = (chance.random(n) < expit(strength * (w[0] - w[1]) + 0.3 * (site == 1))) * 1
    mean = a * (0.7 + 0.4 * w[2]) + 0.8 * w[0] + 0.5 * w[0] * w[1] - 0.4 * (site == 2)
    y = (
        (chance.random(n) < expit(mean)) * 1
        if binary
        else (5 + mean + chance.normal(size=n)).round(3)
    )
    return pd.DataFrame({"W1": w[0], "W2": w[1], "W3": w[2], "A": a, "Y": y}).assign(
        site=pd.Categorical.from_codes(site, ["east", "north", "west"]),
        house=chance.integers(n // 3, size=n),
        weight=chance.uniform(0.5, 2, n).round(2),
    )


def point_treatments(r: Calls) -> Cases:
    specs = ("ATE", "ATE", "TSM_all", "RR", "OR", "ATT", "PAR", "ATC")
    for seed in range(28):
        spec, n, shown = specs[seed % 8], 110 + 3 * seed, []
        binary = spec in ("OR", "ATT", "ATC") or seed % 3 == 0
        poor_overlap = seed in (8, 10)
        data = one_treatment(n, seed, binary, 2.5 if poor_overlap else 0.6)
        nodes: dict[str, Any] = {"W": ["W1", "W2", "W3", "site"], "A": "A", "Y": "Y"}
        learners = {"A": _LIBRARIES[seed % 3], "Y": _LIBRARIES[(seed + seed // 8) % 4]}
        if seed in (9, 11, 24):
            nodes["id"] = "house"
            shown.append("ids")
        if seed in (16, 18, 25):
            nodes |= {"W": ["W1", "W2", "W3"], "V": "site"}
            shown.append("strata")
        if seed in (12, 24, 27):
            data["Y"] = data["Y"].mask(data["weight"] + 0.2 * data["W1"] > 1.7)
            learners["delta_Y"] = PLAIN
            shown.append("missing outcomes")
        found = compare(
            r, "tmle3", data, spec=spec, node_list=nodes, learner_list=learners, seed=seed
        )
        yield ", ".join([spec, "binary" if binary else "numeric", f"{n} rows", *shown]), found


def follow_up(
    n: int, seed: int, outcome: str, censored: bool, strength: float = 0.5
) -> pd.DataFrame:
    """Two visits, each of A, perhaps C, L and Y. ``outcome`` is binary, numeric or survival."""
    chance = np.random.default_rng(seed)
    level = chance.normal(size=n).round(3)
    frame = pd.DataFrame({"W": level, "sex": pd.Categorical(chance.choice(["f", "m"], n))})
    lost, ended = np.zeros((2, n), dtype=bool)

    def coin(logits: Any) -> Any:
        return (chance.random(n) < expit(logits)) * 1.0

    for t in (1, 2):
        a = coin(0.3 + strength * level)
        frame[f"A{t}"] = np.where(lost | ended, np.nan, a)
        if censored:
            stays = np.where(lost | ended, np.nan, coin(2.2 + 0.4 * level))
            frame[f"C{t}"], lost = stays, lost | (stays == 0)
        level = (0.6 * level + 0.5 * a + chance.normal(0, 0.8, n)).round(3)
        frame[f"L{t}"] = np.where(lost | ended, np.nan, level)
        y = coin(0.6 * level - 0.8 * a - (outcome == "survival"))
        if outcome == "numeric":
            y = (10 + level + a + chance.normal(size=n)).round(3)
        frame[f"Y{t}"] = np.where(ended, 1, np.where(lost, np.nan, y))
        ended = ended | ((frame[f"Y{t}"] == 1).to_numpy() & (outcome == "survival"))
    return frame


def _treat_when_high(row: pd.Series) -> list[Any]:
    return [row["W"] > -0.5, np.nan if pd.isna(row["L1"]) else row["L1"] > 0]


def _ltmle_options(n: int) -> list[tuple[str, dict[str, Any]]]:
    both = [[1, 1], [0, 0]]
    library = {"SL_library": ["SL.mean", "SL.glm"], "SL_cvControl": {"V": 3}}
    screened = {"Q": ["SL.glm", ["SL.step", "screen.corP"]], "g": ["SL.mean", "SL.bayesglm"]}
    formulas = {"L1": "Q.kplus1 ~ W * A1", "L2": "Q.kplus1 ~ A2 + I(L1^2) + L1"}
    return [
        ("always", {"abar": [1, 1]}),
        ("contrast", {"abar": both}),
        ("rule", {"rule": _treat_when_high}),
        ("regimes that start alike", {"abar": [[1, 1], [1, 0]]}),
        ("rule against never", {"rule": [_treat_when_high, lambda _: [0, 0]]}),
        ("formulas", {"abar": [0, 1], "Qform": formulas}),
        ("library", {"abar": both, **library}),
        ("weights", {"abar": both, "observation_weights": 0.5 + np.arange(n) % 3}),
        ("ids", {"abar": [1, 0], "id": np.arange(n) // 3}),
        ("stratified", {"abar": both, "stratify": True}),
        ("variance by iptw", {"abar": both, "variance_method": "iptw"}),
        ("bounds", {"abar": both, "gbounds": (0.15, 0.9)}),
        ("screens", {"abar": [1, 1], **library, "SL_library": screened}),
        ("gcomp", {"abar": [1, 1], "gcomp": True}),
    ]


def regimes(r: Calls) -> Cases:
    for seed in range(28):
        n, outcome = (
            90 + 6 * seed,
            ("survival", "binary", "survival", "numeric", "binary")[seed % 5],
        )
        name, options = _ltmle_options(n)[seed % 14]
        data = follow_up(
            n, seed, outcome, censored=seed % 3 > 0, strength=1.5 if name == "bounds" else 0.5
        )
        options |= {f"{kind}nodes": [c for c in data if c.startswith(kind)] for kind in "ACLY"}
        options |= {"survivalOutcome": outcome == "survival", "seed": seed}
        shown = f"{name}, {outcome}, {n} rows{', censored' if options['Cnodes'] else ''}"
        yield shown, compare(r, "ltmle", data, **options)


def ensembles(r: Calls) -> Cases:
    libraries: tuple[Any, ...] = (
        ["SL.mean", "SL.glm"],
        ["SL.glm", "SL.glm.interaction", "SL.lm"],
        ["SL.mean", "SL.step", "SL.bayesglm"],
        ["SL.mean", "SL.step.interaction"],
        ["SL.glm", "SL.glmnet"],
        ["SL.stepAIC", "SL.glm.interaction"],
        ["SL.step.forward", "SL.mean"],
        [["SL.glm", "All", "screen.corP"], ["SL.bayesglm", "screen.corRank"]],
        ["SL.mean", ["SL.glm.interaction", "screen.glmnet"]],
    )
    for seed in range(22):
        n, binary, library = 90 + 2 * seed, seed % 2 == 0, libraries[seed % 9]
        data = one_treatment(n, seed, binary)
        factors = ["site"] if seed % 9 in (0, 2, 4, 6) else []
        options: dict[str, Any] = {"cvControl": {"V": 3} if seed else None}
        options |= {
            9: {"id": data["house"]},
            10: {"obsWeights": data["weight"]},
            12: {"cvControl": {"V": 3, "stratifyCV": True}},
            13: {"obsWeights": data["weight"]},
            15: {"cvControl": {"V": 4, "shuffle": False}},
            19: {"method": "method.CC_LS"},
            20: {"method": "method.NNLS2"},
        }.get(seed, {})
        family = "binomial" if binary else "gaussian"
        pair = data["Y"], data[["W1", "W2", "W3", "A", *factors]]
        found = compare(
            r, "SuperLearner", pair, family=family, SL_library=library, seed=seed, **options
        )
        yield f"{family}, {n} rows, {np.hstack(library)[-1]}", found
