"""What the exact solutions of a plant's goals have in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.blocks.composition_throughput import ProductionLoss
from rtk.core.blocks.exact_modules import ModuleSolvers, NoExactMethodError
from rtk.core.blocks.question import Question
from rtk.core.blocks.solution import ModuleState, SolvedModule
from rtk.core.tables.results import Measure
from rtk.core.uncertainty.draws import InputDraws

MAX_COST = 3e9  # arithmetic operations for the figures at the best estimates
_CELLS_AT_ONCE = 1 << 21


def stacked(rows: Sequence[Floats | float]) -> Floats:
    """Stack rows of draws, some of which may have length 1."""
    return np.array(np.broadcast_arrays(*map(np.atleast_1d, rows)), float)


def error_text(error: float) -> str:
    """Write the estimated relative error of a numerical method, rounded up to a power of ten."""
    return f"relative error under 1e{math.ceil(math.log10(max(error, 1e-12)))}"


class ExactGoal(ABC):
    """The figures of one goal, with a row for each of `rows` and a column for each draw.

    Computing `best` raises `LimitError` if no exact method applies.
    """

    def __init__(self, modules: ModuleSolvers, question: Question, rows: list[Measure]) -> None:
        self.modules, self.question, self.rows = modules, question, rows
        self.cost_of_state = modules.composition.cost + 60 * len(modules.solvers)
        self.cost_of_loss = 0  # known once the loss has been computed
        self._width_of_state = 8 * len(modules.solvers)

    @cached_property
    def best_modules(self) -> list[SolvedModule]:
        """Each kind of module, with its inputs at their best estimates."""
        return self.modules.solved(InputDraws())

    @property
    @abstractmethod
    def best(self) -> Floats:
        """The figures with the inputs at their best estimates. An undefined one is NaN."""

    @abstractmethod
    def drawn(self, draws: InputDraws) -> Floats:
        """Return the figures in each draw of the uncertain inputs."""

    @property
    @abstractmethod
    def cost(self) -> float:
        """Roughly the number of arithmetic operations for one draw."""

    @property
    def footprint(self) -> int:
        """Roughly how many numbers one draw holds in memory."""
        return self.modules.footprint + self._width_of_state + len(self.rows)

    def exact_means(self) -> Floats:
        """Return the means over the uncertain inputs that need no draws, and NaN for the others."""
        return np.full(len(self.rows), math.nan)

    def from_means(self, values: Floats) -> Floats:
        """Replace the mean of each figure that is reported as a ratio of other means."""
        return values

    def approximation(self, row: Measure, *, in_draws: bool = False) -> str:
        """Name the numerical method of a row and its error. It is empty for an exact figure."""
        return ""

    @cached_property
    def methods(self) -> str:
        """Name the methods that solve the modules exactly, and the one that combines them."""
        solvers = zip(self.modules.solvers, self.best_modules, strict=True)
        names = [solved.method for solver, solved in solvers if not isinstance(solver, int)]
        if len(names) > 2:
            names = [f"{len(names)} Markov chains"]
        if not names or len(self.modules.kinds) > 1:
            names.insert(0, "decision diagram")
        return ", ".join(names)

    def production_loss(self, states: Sequence[ModuleState]) -> Floats:
        """Return the mean share of the demand that is lost when the modules have these states."""
        top, demand = self.modules.split.top, self.question.demand
        if top.given or not demand:
            raise NoExactMethodError("a network or a fault tree has no throughput")
        loss = ProductionLoss(top, self.modules.kinds, demand)
        result = loss([state.throughput for state in states if state.throughput])
        self._width_of_state = max(self._width_of_state, 2 * loss.widest)
        self.cost_of_loss = 5 * loss.work
        return result

    def batches(self, times: Floats, draws: int) -> list[Floats]:
        """Split times into as few arrays as the states of the modules at them fit in memory."""
        size = max(_CELLS_AT_ONCE // (self._width_of_state * draws), 1)
        return [times[first : first + size] for first in range(0, len(times), size)]
