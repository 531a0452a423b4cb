"""Monte Carlo evaluation of formulas over uncertain inputs, and its sensitivity analysis."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtk.core.arrays import Array, Floats
from rtk.core.errors import RtkError, quoted
from rtk.core.expressions.expression import Expression
from rtk.core.montecarlo.intervals import z_critical
from rtk.core.montecarlo.risk_tally import RiskTally
from rtk.core.montecarlo.sampling import Sampling, run_chunks
from rtk.core.montecarlo.tally import fill_tallies
from rtk.core.tables.results import Measure, confidence
from rtk.core.uncertainty.draws import InputDraws
from rtk.core.uncertainty.joint_inputs import JointInputs


@dataclass(frozen=True)
class Formulas:
    """Named formulas that are evaluated in order, so that a later one can use an earlier one."""

    formulas: Mapping[str, Expression]
    constants: Mapping[str, float]
    inputs: JointInputs

    def evaluate(self, draws: list[Floats], *, must_be_finite: bool = True) -> list[Array]:
        """The values of each formula for the given draws of the inputs."""
        count = len(draws[0]) if draws else 1
        values: dict[str, Any] = dict(self.constants)
        values.update(zip(self.inputs.distributions, draws, strict=True))
        results = []
        for name, formula in self.formulas.items():
            result = np.broadcast_to(formula.evaluate(values), count)
            if must_be_finite and not (is_finite := np.isfinite(result)).all():
                row = int(is_finite.argmin())
                used = {n: np.broadcast_to(values[n], count)[row] for n in formula.names}
                case = ", ".join(f"{n} = {value:.6g}" for n, value in used.items())
                fault = "undefined" if np.isnan(result[row]) else "infinite"
                raise RtkError(
                    f"{quoted(name)} is {fault}{case and ' where ' + case}. "
                    "Guard against that case with max() or with c ? a : b."
                )
            values[name] = result
            results.append(result)
        return results

    def draws(self, sampling: Sampling) -> Iterator[list[Array]]:
        """Yield chunks that hold the draws of each input, followed by each formula's values."""
        return self.inputs.map_chunks(lambda inputs: [*inputs, *self.evaluate(inputs)], sampling)

    def measures(self, sampling: Sampling, level: float, tail: float) -> Iterator[Measure]:
        """Estimate each formula's mean, spread and risk measures beyond the quantile `tail`."""
        if not self.inputs.distributions:
            for name, result in zip(self.formulas, self.evaluate([]), strict=True):
                yield Measure("mean", name, value=float(result[0]), method="exact")
            return
        tallies = [RiskTally(tail) for _ in self.formulas]
        fill_tallies(tallies, self.inputs.map_chunks(self.evaluate, sampling), level, sampling)
        design = "" if self.inputs.design == "random" else f"{self.inputs.design}, "
        for name, tally in zip(self.formulas, tallies, strict=True):
            yield from tally.measures(name, level, design + sampling.describe(tally.count))

    def sensitivity(self, of: str, sampling: Sampling, level: float) -> Iterator[Measure]:
        """Estimate the first-order and total Sobol' indices of the formula named `of`.

        The estimators are Saltelli's and Jansen's. They use two samples, and for each input a
        hybrid that takes that input from the second sample and the others from the first.
        """
        position = list(self.formulas).index(of)
        if not self.inputs.distributions:
            raise RtkError("no input is a distribution, so there is no sensitivity to compute")

        def task(source: np.random.Generator, count: int) -> Floats:
            a, b = (self.inputs.draw(InputDraws(source, count)) for _ in range(2))
            hybrids = ([*a[:index], b[index], *a[index + 1 :]] for index in range(len(a)))
            of_a, of_b, *mixed = (
                self.evaluate(draws)[position].astype(float) for draws in (a, b, *hybrids)
            )
            changes = np.array(mixed) - of_a
            parts = np.concatenate([(of_b - of_b.mean()) * changes, changes**2 / 2])
            whole = np.broadcast_to((of_a - of_b) ** 2 / 2, parts.shape)
            return np.array([parts, whole, parts**2, parts * whole, whole**2]).sum(axis=2)

        sums = sum(run_chunks(task, sampling), np.zeros(1))
        part, whole, part_squares, products, whole_squares = sums
        if not whole[0]:
            raise RtkError(
                f"{quoted(of)} is the same in every draw, so it has no sensitivity indices"
            )
        shares = part / whole
        # The standard error of a ratio, by the delta method.
        residual_squares = part_squares - 2 * shares * products + shares**2 * whole_squares
        errors = np.sqrt(np.maximum(residual_squares, 0)) / whole
        z = z_critical(level)
        names = itertools.product(("first_order", "total_order"), self.inputs.distributions)
        method = f"of {of}; {sampling.describe()}"
        for (kind, name), share, error in zip(names, shares.tolist(), errors.tolist(), strict=True):
            ends = share - z * error, share + z * error
            yield Measure(kind, name, math.nan, share, error, *ends, confidence(level), method)
