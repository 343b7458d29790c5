"""How the treatment was given."""

from typing import NamedTuple

import numpy as np

from tstmle_py._arrays import Floats


class Design(NamedTuple):
    weight: float
    """How often it is drawn."""
    known: bool
    """Whether it was randomised, and the analysis is told how."""
    responsive: bool = False
    """Whether the chance of treatment follows the causes."""
    share: float = 0.5
    """The chance of treatment where the causes are average."""
    held: bool = False
    """Whether a draw lasts for a period."""
    stated: bool = True
    """Whether the analysis is told the periods."""
    unshared: str | None = None
    """If all units share each draw, the design in which they do not."""
    order: str = "independent"
    """Or "shuffled" within cycles, or "in turn"."""
    habit: float = 0.0
    """What the last treatment adds to the log odds of the next."""
    available: float = 1.0

    @property
    def shared(self) -> bool:
        return self.unshared is not None

    @property
    def balanced(self) -> bool:
        return self.order != "independent"


DESIGNS = {
    "a coin": Design(10, known=True),
    "an uneven coin": Design(5, known=True, share=0.25),
    "a coin that adapts": Design(5, known=True, responsive=True),
    "a coin when available": Design(4, known=True, share=0.4, available=0.75),
    "a shared coin": Design(7, known=True, unshared="a coin"),
    "a coin by period": Design(7, known=True, held=True),
    "a shared coin by period": Design(3, known=True, held=True, unshared="a coin by period"),
    "cycles": Design(5, known=True, held=True, order="shuffled"),
    "chosen": Design(23, known=False, responsive=True),
    "chosen seldom": Design(7, known=False, responsive=True, share=0.25),
    "chosen by habit": Design(8, known=False, responsive=True, habit=1.5),
    "chosen for all units": Design(4, known=False, responsive=True, unshared="chosen"),
    "chosen by period": Design(4, known=False, responsive=True, held=True),
    "chosen by period, unstated": Design(1, known=False, responsive=True, held=True, stated=False),
    "a schedule": Design(1, known=False, held=True, order="in turn"),
}


def chosen_like(name: str) -> str:
    """The nearest design in which the causes drive the treatment."""
    design = DESIGNS[name]
    if design.responsive and not design.known:
        return name
    return "chosen by period" if design.held else "chosen"


def planned_uniforms(
    design: Design, draws: int, units: int, arms: int, chance: np.random.Generator
) -> Floats:
    """By draw and unit, the numbers in (0, 1) that pick the treatments."""
    if not design.balanced:
        return chance.random((draws, 1 if design.shared else units)) * np.ones(units)
    cycles = np.tile(np.arange(arms)[:, None], (-(-draws // arms), 1, units))
    if design.order == "shuffled":
        cycles = chance.permuted(cycles, axis=1)
    return (cycles.reshape(-1, units)[:draws] + 0.5) / arms
