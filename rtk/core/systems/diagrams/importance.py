"""The importance measures of a system's parts, from one backward pass through its diagram."""

from dataclasses import dataclass

import numpy as np

from rtk.core.arrays import Floats, safe_ratio
from rtk.core.kernels import run_kernel
from rtk.core.systems.diagrams import evaluate_kernel
from rtk.core.systems.diagrams.diagram import DOWN, FIRST_PART, UP, Diagram
from rtk.core.systems.diagrams.evaluate import Evaluator


@dataclass(frozen=True)
class Importance:
    """The importance measures, each as an array with one entry for each part."""

    system_down: float
    up: Floats
    down: Floats
    birnbaum: Floats
    if_perfect: Floats  # The probability that the system is down if the part never fails.

    @property
    def criticality(self) -> Floats:
        """The relative fall in the system's probability of failure if the part never failed.

        It equals 1 - 1 / RRW, which risk assessments often call the Fussell-Vesely importance.
        """
        return _criticality(self.system_down, self.birnbaum, self.down)

    @property
    def achievement_worth(self) -> Floats:
        """The risk achievement worth (RAW): the factor by which risk rises if the part is down."""
        return safe_ratio(np.maximum(self.if_perfect + self.birnbaum, 0.0), self.system_down)

    @property
    def diagnostic(self) -> Floats:
        """The probability that the part is down, given that the system is."""
        return np.minimum(self.down * self.achievement_worth, 1.0)

    @property
    def reduction_worth(self) -> Floats:
        """The risk reduction worth (RRW): the factor by which a perfect part lowers risk."""
        return safe_ratio(self.system_down, self.if_perfect)

    @property
    def gain_if_doubled(self) -> Floats:
        """The fall in the system's probability of failure if an equal part is added in parallel."""
        return self.birnbaum * self.down * self.up

    @property
    def if_doubled(self) -> Floats:
        """The system's probability of failure if an equal part is added in parallel."""
        return self.if_perfect + self.birnbaum * self.down**2


def _birnbaum(diagram: Diagram, states: Floats) -> tuple[float, Floats]:
    """Return the system's probability of being down, and each part's Birnbaum importance.

    The importance is a difference of probabilities that may agree in many digits, so the
    probabilities are computed to 32 digits.
    """
    up, down = states[:2]
    small = np.minimum(up, down)
    exact = [small, np.zeros(len(small))]
    complement = [1 - small, (1 - (1 - small)) - small]
    probabilities = np.zeros((diagram.size, 4))
    probabilities[UP, 0] = probabilities[DOWN, 2] = 1.0
    parts = slice(FIRST_PART, diagram.first_gate)
    probabilities[parts] = np.where(up < down, exact + complement, complement + exact).T
    gates = diagram.test, diagram.high, diagram.low, diagram.first_gate
    run_kernel(evaluate_kernel.precise_probabilities, *gates, probabilities.ravel())
    gradient = np.zeros(diagram.size)
    gradient[diagram.root] = 1.0
    run_kernel(evaluate_kernel.backpropagate, *gates, probabilities.ravel(), gradient)
    return float(probabilities[diagram.root, 2]), gradient[parts] + 0.0  # Avoids -0.


def criticality(diagram: Diagram, states: Floats) -> Floats:
    """Compute only the criticality of each part, from their states, given as 3 by parts."""
    system_down, birnbaum = _birnbaum(diagram, states)
    return _criticality(system_down, birnbaum, states[1])


def _criticality(system_down: float, birnbaum: Floats, down: Floats) -> Floats:
    return np.minimum(safe_ratio(birnbaum * down + 0.0, system_down), 1.0)


def importance(diagram: Diagram, states: Floats) -> Importance:
    """Compute the importance measures from the parts' states, given as 3 by parts."""
    up, down = states[:2]
    system_down, birnbaum = _birnbaum(diagram, states)
    if_perfect = system_down - down * birnbaum
    # For a part that causes most failures, that difference cancels, so it is evaluated directly.
    if len(dominant := np.flatnonzero(if_perfect < system_down / 1024)):
        evaluate = Evaluator(diagram)
        perfected = np.repeat(states[:, :, None], len(dominant), axis=2)
        perfected[:2, dominant, np.arange(len(dominant))] = [[1.0], [0.0]]
        if_perfect[dominant] = evaluate(perfected[:, evaluate.parts])[1]
    return Importance(system_down, up, down, birnbaum, if_perfect)
