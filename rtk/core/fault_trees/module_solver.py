"""Solves each dynamic module of a tree: as a Markov chain if possible, and else by simulation."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rtk.core.errors import LimitError, RtkError, listed, notify, quoted
from rtk.core.fault_trees.compiled_tree import model_of
from rtk.core.fault_trees.dynamics import Dynamics
from rtk.core.fault_trees.event_models import EventModel, ParameterDraws
from rtk.core.fault_trees.markov import MarkovModule
from rtk.core.fault_trees.modularization import dynamic_modules
from rtk.core.fault_trees.simulation import SimulatedModule
from rtk.core.fault_trees.tree import SPARES, Tree, base_name
from rtk.core.montecarlo.intervals import is_precise_proportion, z_critical
from rtk.core.montecarlo.sampling import Sampling, run_chunks, until_precise
from rtk.core.option_names import option_name

_TIE_RULE = (
    "the order of simultaneous failures. They count as in order unless the gate is strict, and "
    "the gate that is written first gets a shared spare."
)


def _standby_example(tree: Tree, repaired: Sequence[str]) -> str:
    """Write a spare gate over these events as a standby group, or else make up an example."""
    for gate in tree.gates.values():
        names = list(map(base_name, gate.inputs))
        is_short = len(names) < 6 and all(re.fullmatch(r"[\w .-]{1,20}", name) for name in names)
        if gate.kind in SPARES and is_short and set(names) <= set(repaired):
            return f"standby({', '.join(names)})"
    return "series(a, standby(b, c))"


@dataclass(frozen=True)
class ModuleSolver:
    """The settings for solving dynamic modules. `method` is auto, exact or sample."""

    method: str
    times: Sequence[float]
    sampling: Sampling
    level: float
    max_states: int

    def solve(self, tree: Tree, top: str) -> tuple[Tree, dict[str, EventModel]]:
        """Return the tree, which may gain gates, and the model of each module by its root."""
        tree, modules = dynamic_modules(tree, top)
        return tree, {
            root: self._model(tree, root, seeds, self.sampling.stream(2 + index))
            for index, (root, seeds) in enumerate(modules.items())
        }

    def _model(self, tree: Tree, root: str, seeds: list[str], sampling: Sampling) -> EventModel:
        dynamics, means = Dynamics(tree, root, seeds), ParameterDraws()
        models = [model_of(tree, name) for name in dynamics.events]
        named = dict(zip(map(base_name, dynamics.events), models, strict=True))
        if repaired := [name for name, model in named.items() if not model.is_permanent]:
            standby = _standby_example(tree, repaired)
            raise RtkError(
                f"dynamic gates do not model repair, but {listed(repaired)} under "
                f"{quoted(dynamics.name)} can be repaired. Count first failures with "
                f"{option_name('no_repair', True)}, or model the repairs with a table of the "
                f"parts: rtk rbd parts.csv --structure '{standby}' --at 1y"
            )
        for row in dynamics.constrained:
            if not models[row].is_timed and means.constant(models[row]) > 0:
                raise RtkError(
                    f"{quoted(base_name(dynamics.events[row]))} has a fixed probability, but "
                    "an event under a seq or mutex gate needs a time to failure"
                )
        timed = {name: model for name, model in named.items() if model.is_timed}
        general = [name for name, model in timed.items() if model.rate(means) is None]
        advice = f"omit {option_name('method', 'exact')}"
        if general and self.method == "exact":
            raise RtkError(f"the life of {listed(general)} is not exponential: {advice}")
        if not general and self.method != "sample":
            try:
                chain = MarkovModule(dynamics, models, self.max_states)
                if chain.is_tied:
                    opposite = Dynamics(tree, root, seeds, opposite=True)
                    self._warn_of_ties(chain, MarkovModule(opposite, models, self.max_states))
                return chain
            except LimitError as error:
                if self.method == "exact":
                    limit = option_name("max_states")
                    raise LimitError(f"{error}: raise {limit}, or {advice}") from None
                notify(f"{error}, so it is simulated")
        return self._simulate(SimulatedModule(dynamics, models, self.times), sampling)

    def _warn_of_ties(self, chain: MarkovModule, opposite: MarkovModule) -> None:
        last = np.array([max(self.times)])
        usual, other = ParameterDraws().states([chain, opposite], last)[1].ravel()
        if abs(usual - other) > 1e-9 * max(usual, other):
            notify(
                f"{quoted(chain.name)} depends on {_TIE_RULE} With the opposite rules, its "
                f"probability at {last[0]:g} would be {other:.6g}, not {usual:.6g}."
            )

    def _simulate(self, module: SimulatedModule, sampling: Sampling) -> SimulatedModule:
        name, is_tied = quoted(module.dynamics.name), False
        z, last = z_critical(self.level), np.array([max(self.times)])

        def is_precise(precision: float) -> bool:
            down = float(ParameterDraws().states([module], last)[1].item())
            return is_precise_proportion(down, module.runs, z, precision)

        chunks = run_chunks(module.run, sampling, size=8192)
        for counts, tied in until_precise(chunks, sampling, is_precise, f"runs of {name}"):
            module.counts += counts
            module.runs = int(module.counts.sum())
            is_tied |= tied
        if is_tied:
            notify(f"{name} may depend on {_TIE_RULE}")
        return module
