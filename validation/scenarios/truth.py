"""True answers, by running the world again from each draw with the treatment set."""

import numpy as np
from scipy.signal import lfilter

from tstmle_py._arrays import Floats, Ints
from validation.scenarios.causes import REACH
from validation.scenarios.world import Policy, Setting, State, Units


class Futures:
    """Possible futures of some draws, from all that had happened when each began.

    Every policy meets the same chance, so a difference of two has little simulation error.
    """

    def __init__(self, units: Units, draw: Ints, unit: Ints, length: int, repeats: int) -> None:
        """Each future runs for ``length`` draws, and each start has ``repeats`` of them."""
        world = self.world = units.world
        self.repeats = repeats
        start, unit = np.tile(draw * world.period, repeats), np.tile(unit, repeats)
        ahead = np.arange(length * world.period)[:, None]
        rows = np.minimum(start + ahead, len(units.times.days) - 1)
        self.setting = Setting(*(part[rows, unit] for part in units.setting))
        self.state = State(*units.paths.states[start, :, unit].T)

        chance = world.draw_chance(length, len(start), world.stream("futures"))
        half = len(start) // 2
        if repeats % 2 == 0:  # antithetic noise
            chance.outcome[:, half:] = -chance.outcome[:, :half]
        # The first row's columns are known before its treatment, so they are not drawn again.
        chance.flag[: world.period] = units.chance.flag[start, unit]
        chance.available[0] = units.chance.available[start, unit]
        shocks = chance.x * np.sqrt(1 - world.persistence**2)
        shocks[:, 0] = units.chance.x[:, start, unit]
        future = lfilter([1], [1, -world.persistence], shocks, axis=1)
        padded = np.pad(units.chance.x, [(0, 0), (REACH, 0), (0, 0)])
        past = padded[:, start[: len(draw)] + np.arange(REACH)[:, None], unit[: len(draw)]]
        self.chance = chance._replace(x=np.concatenate([np.tile(past, repeats), future], axis=1))

    def mean_outcomes(self, policy: Policy) -> Floats:
        """By later draw and start, the expected mean of the draw's outcomes after the washout."""
        world = self.world
        outcome = world.run(self.setting, self.chance, self.state, policy).outcome
        by_draw = outcome.reshape(-1, world.period, self.repeats, outcome.shape[1] // self.repeats)
        return np.asarray(by_draw[:, world.washout :].mean(axis=(1, 2)))

    def setting_first(self, *treatments: Floats | float) -> Floats:
        """`mean_outcomes` with the first draws set, and the later ones left to run their course."""

        def policy(draw: int, natural: Floats) -> Floats:
            if draw >= len(treatments):
                return natural
            return np.resize(np.asarray(treatments[draw], dtype=float), len(natural))

        return self.mean_outcomes(policy)
