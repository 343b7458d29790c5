"""A scenario's structural equations. One routine runs them, for the data and for the truths.

Arrays run over rows and paths. In the data a path is a unit; in `truth` it is one possible future.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit, logit, ndtri

from tstmle_py._arrays import Bools, Floats
from validation.scenarios import causes, designs, outcomes
from validation.scenarios.features import Features
from validation.scenarios.timing import Times

COLUMNS = 4
_LEAST_ROWS, _LEAST_PERIODS = 7, 3
"""For each unit."""
_LEAST_SHARED_DRAWS = 12
_PULLS = {"moderate": 0.6, "strong": 1.0}
"""The SD that the causes together give the log odds of treatment."""
_PUSH = 0.7
"""What one SD of a cause adds to the latent outcome, whose noise has an SD of 1."""
_ARM_DOSES = np.array([0.0, 1.0, -0.6])
_RECENT_KEPT = 0.75
Policy = Callable[[int, Floats], Floats]
"""From a draw's number and the treatment that would have been given, to the one that is."""


class Setting(NamedTuple):
    """What no intervention changes or draws again. The causes are standardised."""

    calendar: Floats
    between_units: Floats
    hidden: Floats
    unit_effect: Floats
    progress: Floats


class Chance(NamedTuple):
    """Everything random in a path."""

    x: Floats
    """By column first. It may start earlier than the others, for the causes that look back."""
    flag: Floats
    treatment: Floats
    available: Floats
    outcome: Floats
    level: Floats
    mediator: Floats


class State(NamedTuple):
    """What a row inherits."""

    last: Floats
    before_last: Floats
    recent: Floats
    noise: Floats
    level: Floats
    stock: Floats
    mediator: Floats
    treatment: Floats


class Paths(NamedTuple):
    treatment: Floats
    probabilities: Floats
    """By row, arm and path."""
    available: Bools
    outcome: Floats
    mediator: Floats
    effect: Floats
    """On the latent outcome."""
    from_columns: Floats
    states: Floats
    """By row, member of `State` and path."""


@dataclass(frozen=True)
class World:
    features: Features
    seed: int
    scales: dict[str, tuple[float, float]]
    """By cause, its mean and SD in the first units drawn. Further units use the same."""

    @property
    def design(self) -> designs.Design:
        return designs.DESIGNS[self.features["design"]]

    @property
    def units(self) -> int:
        return int(self.features["units"])

    @property
    def arms(self) -> int:
        return 3 if self.features["estimator"] == "arms" else 2

    @property
    def dosed(self) -> bool:
        return self.features["estimator"] == "shift"

    @property
    def period(self) -> int:
        """The rows of one draw."""
        return int(self.features["period"]) if self.design.held else 1

    @property
    def washout(self) -> int:
        """A crossover's own assumption is that nothing is carried past it, so it is the longer."""
        if not self.design.stated:
            return 0
        return self.period // 2 if self.design.balanced else int(self.features["washout"])

    @property
    def draws(self) -> int:
        """In the longest unit."""
        rows = max(int(self.features["rows"]) // self.units, _LEAST_ROWS)
        least = _LEAST_SHARED_DRAWS if self.design.shared else _LEAST_PERIODS
        draws = max(rows // self.period, least)
        return draws + -draws % self.arms if self.design.balanced else draws

    @property
    def persistence(self) -> float:
        return float(self.features["persistence of columns"])

    def stream(self, name: str) -> np.random.Generator:
        """Each part has its own stream, so that a new feature leaves the others' draws alone."""
        return np.random.default_rng([self.seed, *name.encode()])

    def standardised(self, name: str, values: Floats) -> Floats:
        centre, spread = self.scales.setdefault(name, (values.mean(), values.std()))
        return np.clip((values - centre) / spread, -3, 3) if spread > 1e-9 else 0 * values

    def draw_chance(self, draws: int, paths: int, chance: np.random.Generator) -> Chance:
        """With independent treatments, and ``x`` as shocks that have no memory yet."""
        shape = (draws * self.period, paths)
        return Chance(
            x=chance.normal(size=(COLUMNS, *shape)),
            flag=(chance.random((draws, paths)) < 0.5).repeat(self.period, axis=0).astype(float),
            treatment=chance.random((draws, paths)),
            available=chance.random(shape),
            outcome=chance.normal(size=shape),
            level=chance.normal(size=shape),
            mediator=chance.normal(size=shape),
        )

    def run(
        self, setting: Setting, chance: Chance, state: State, policy: Policy | None = None
    ) -> Paths:
        features, rows, period = self.features, len(chance.outcome), self.period
        kind, memory = outcomes.KINDS[features["outcome"]], outcomes.MEMORIES[features["memory"]]
        noise_of, carry = (
            outcomes.NOISES[features["noise"]],
            outcomes.CARRY_OVERS[features["carry-over"]],
        )
        x = chance.x[:, -rows:]
        from_columns = self.standardised("columns", causes.COLUMNS[features["columns"]](chance.x))
        common = from_columns[-rows:] + setting.calendar + setting.between_units + setting.hidden
        # A memory piles the causes up, so they are scaled to leave about the same spread.
        baseline = _PUSH * np.sqrt(1 - memory.last**2) * common + 0.3 * x[2] * self.has_line
        modifiers = outcomes.Modifiers(x[0], chance.flag, setting.unit_effect, setting.progress)
        effect = outcomes.EFFECTS[features["effect"]](modifiers)
        if "outcome" not in self.scales:
            latent = lfilter([1], [1, -memory.last], baseline + effect / 2 + chance.outcome, axis=0)
            self.standardised("outcome", kind.felt(kind.recorded(latent)))
        driver = setting.calendar if self.design.shared else common
        available = chance.available < self.design.available
        level_shocks = memory.level * np.sqrt(1 - outcomes.LEVEL_PERSISTENCE**2) * chance.level

        history = []
        for row in range(rows):
            if row % period == 0:
                uniform = chance.treatment[row // period]
                treatment, probabilities = self._choose(driver[row], state, uniform)
                if policy:
                    treatment = policy(row // period, treatment)
                treatment = treatment * available[row]
                dose = self._dose(treatment)
            noise = memory.noise * state.noise + noise_of(chance.outcome[row], dose, x[0, row])
            inherited = memory.last * state.last + memory.before_last * state.before_last
            carried = carry.size * state.stock + 0.5 * state.mediator
            latent = baseline[row] + inherited + state.level + carried + effect[row] * dose + noise
            outcome = kind.recorded(latent)
            felt = kind.felt(outcome)
            mediator = (0.8 * (dose - 0.5) + 0.8 * chance.mediator[row]) * carry.mediated
            history.append((treatment, probabilities, outcome, mediator, state))
            state = State(
                last=felt,
                before_last=state.last,
                recent=_RECENT_KEPT * state.recent + (1 - _RECENT_KEPT) * felt,
                noise=noise,
                level=outcomes.LEVEL_PERSISTENCE * state.level + level_shocks[row],
                stock=carry.kept * state.stock + dose,
                mediator=mediator,
                treatment=dose,
            )
        a, g, y, mediators, states = (np.array(part) for part in zip(*history, strict=True))
        return Paths(a, g, available, y, mediators, effect, from_columns[-rows:], states)

    @property
    def has_line(self) -> bool:
        """Whether the third column acts on the outcome as a number. A category hides its number."""
        return self.features["columns"] != "a category"

    def _choose(self, driver: Floats, state: State, uniform: Floats) -> tuple[Floats, Floats]:
        """The treatment, and each arm's probability."""
        design, score = self.design, 0 * driver
        if design.responsive:
            score = driver + self._from_the_past(state)
            score *= _PULLS[self.features["pull"]] / np.sqrt(self._drivers)
            score += design.habit * (state.treatment.clip(-1, 2) - 0.5) / (1 + 2 * self.dosed)
        if design.known:
            score = score.clip(-1.5, 1.5)
        if self.dosed:
            return 0.6 * score + ndtri(uniform), np.zeros((0, len(score)))
        if self.arms == 2:
            treated = expit(logit(design.share) + score)
            return 1.0 * (uniform > 1 - treated), np.array([1 - treated, treated])
        odds = np.exp([0 * score, 0.7 * score, -0.4 * score])
        odds[0] *= np.sqrt((1 - design.share) / design.share)
        probabilities = odds / odds.sum(axis=0)
        return 1.0 * (uniform > probabilities.cumsum(axis=0)[:-1]).sum(axis=0), probabilities

    def _from_the_past(self, state: State) -> Floats | float:
        if self.design.shared:
            return 0.0
        if (name := self.features["earlier outcomes"]) == "none":
            return -state.mediator
        centre, spread = self.scales["outcome"]
        earlier = (np.array(state[:3]) - centre) / max(spread, 0.3)
        return causes.EARLIER_OUTCOMES[name](causes.Past(*earlier.clip(-3, 3))) - state.mediator

    @property
    def _drivers(self) -> int:
        names = ("columns", "calendar", "between units", "earlier outcomes", "hidden cause")
        count = sum(self.features[name] != "none" for name in names)
        return max(count + (self.features["carry-over"] == "through a covariate"), 1)

    def _dose(self, treatment: Floats) -> Floats:
        """What the outcome responds to. A dose has diminishing returns."""
        if self.dosed:
            return 2 * np.tanh(treatment / 2)
        return _ARM_DOSES[treatment.astype(int)] if self.arms > 2 else treatment


@dataclass(frozen=True)
class Units:
    """Some units of a world, as they really turned out."""

    world: World
    times: Times
    setting: Setting
    chance: Chance
    paths: Paths

    @classmethod
    def draw(cls, world: World, count: int, name: str = "data") -> "Units":
        """Units drawn under another ``name`` are other people, who live through the same dates."""
        features, rows, chance = world.features, world.draws * world.period, world.stream(name)
        start = int(world.stream("start").integers(365))
        times = Times.draw(features["spacing"], rows, count, start, chance)
        between = features["between units"]
        own = world.stream("shocks") if between == "a shock on each date" else chance
        calendar = causes.CALENDAR[features["calendar"]](times, world.stream("calendar"))
        hidden = causes.HIDDEN[features["hidden cause"]](times, chance)
        setting = Setting(
            calendar=world.standardised("calendar", calendar),
            between_units=world.standardised("units", causes.UNITS[between](times, own)),
            hidden=world.standardised("hidden", hidden) * world.stream("hidden").uniform(0.5, 2),
            unit_effect=_normal_sample(count, chance, name != "data") + 0 * times.days,
            progress=times.row / rows,
        )
        coins = world.stream("coins") if world.design.shared else chance
        drawn = world.draw_chance(world.draws, count, chance)
        drawn = drawn._replace(
            x=np.array([causes.autoregression(shocks, world.persistence) for shocks in drawn.x]),
            treatment=designs.planned_uniforms(world.design, world.draws, count, world.arms, coins),
        )
        level = outcomes.MEMORIES[features["memory"]].level * chance.normal(size=count)
        first = State(*np.zeros((len(State._fields), count)))._replace(level=level)
        return cls(world, times, setting, drawn, world.run(setting, drawn, first))

    def others(self, count: int) -> "Units":
        """More units of the same population."""
        return Units.draw(self.world, count, "population")


def _normal_sample(count: int, chance: np.random.Generator, even: bool) -> Floats:
    """An ``even`` sample is the normal's quantiles, which stand better for a population."""
    if even:
        return chance.permutation(ndtri((np.arange(count) + 0.5) / count))
    return chance.normal(size=count)
