"""Estimates a network's probabilities of up and down from one population of samples."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.errors import LimitError
from rtk.core.networks import sweep
from rtk.core.networks.connectivity import Connectivity, in_series
from rtk.core.networks.plan import SweepPlan, plan_sweep
from rtk.core.networks.splitting import SplittingSampler
from rtk.core.systems.components import PartState

_NARROW_WIDTH = 6  # a block this narrow is swept, even where the others are sampled
_DOWN = np.array([[0.0], [1.0], [0.0]])


@dataclass(frozen=True)
class SampledNetwork:
    """A network whose blocks are sampled, except that with `sweep_narrow` the narrow are swept."""

    network: Connectivity
    sweep_narrow: bool

    @cached_property
    def _partition(self) -> tuple[list[SweepPlan], SplittingSampler | None]:
        plans, wide = [], []
        for block in self.network.whole.blocks:
            try:
                if not self.sweep_narrow or len(block.links) > 1000:
                    raise LimitError
                plans.append(plan_sweep(block, _NARROW_WIDTH, quick=True))
            except LimitError:
                wide.append(block)
        return plans, SplittingSampler.of(wide) if wide else None

    @property
    def sampler(self) -> SplittingSampler | None:
        """The sampler of the blocks that are not swept, if there are any."""
        return self._partition[1]

    def swept(self, states: Floats) -> tuple[Floats, Floats]:
        """Return the state of each gate, and that of all of the network that is not sampled."""
        whole, max_states = self.network.whole, self.network.limits.states
        gates = whole.gate_states(states)
        blocks = (sweep.block_probability(p, gates, max_states).state for p in self._partition[0])
        return gates, in_series(gates[whole.root], blocks)

    def estimate(
        self,
        swept: tuple[Floats, Floats],
        levels: list[float],
        rng: np.random.Generator,
        count: int,
    ) -> Floats:
        """Return the probabilities of up and down, and that of failure in the sampled blocks."""
        gates, rest = swept
        chance = self.sampler.estimate(gates, levels, rng, count) if self.sampler else 0.0
        return np.array([*in_series(rest, [PartState(1 - chance, chance)])[:2], chance])

    def estimate_with_causes(
        self, states: Floats, levels: list[float], rng: np.random.Generator, count: int
    ) -> Floats:
        """Estimate the probabilities of up and down, allowing for any common causes.

        There is a stratum for no cause being down, and one for each cause being the first that is.
        The later causes are drawn with raised probabilities, so that rare pairs are not missed.
        """
        causes = self.network.causes
        up, down = states[:2, len(self.network.failing) :]
        total = np.prod(up) * self.estimate(self.swept(states), levels, rng, count)[:2]
        raised = np.where(down > 0, np.maximum(down, 1 / max(len(causes), 2)), 0.0)
        for first in np.flatnonzero(down).tolist():
            later = np.arange(first + 1, len(causes))
            is_down = rng.random(len(later)) < raised[later]
            failed, working = later[is_down], later[~is_down]
            weight = np.prod(up[:first]) * down[first] * np.prod(down[failed] / raised[failed])
            weight *= np.prod(up[working] / (1 - raised[working]))
            given = states.copy()
            given[:, [part for cause in (first, *failed) for part in causes[cause]]] = _DOWN
            total += weight * self.estimate(self.swept(given), levels or [1.0], rng, count)[:2]
        # The weights sum to 1 only on average, so the larger probability is the complement.
        return np.array(
            [1 - total[1], total[1]] if total[1] < total[0] else [total[0], 1 - total[0]]
        )
