"""Formulas in which some inputs are estimates, such as the results of other commands.

A distribution says how an input varies, and the measures describe that variation. An estimate says
how well a constant is known. It enters each measure at its value, and widens its interval.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice

import numpy as np

from rtk.core.arrays import Array, Floats
from rtk.core.distributions.base import Distribution
from rtk.core.distributions.discrete import Fixed
from rtk.core.errors import OptionError, listed, notify, quoted
from rtk.core.montecarlo.sampling import CHUNK_SIZE, DEFAULT_DRAWS, Sampling, chunk_generator
from rtk.core.option_names import option_name
from rtk.core.progress import progress
from rtk.core.tables.results import Measure, credible, tail_probabilities
from rtk.core.uncertainty.draws import InputDraws
from rtk.core.uncertainty.formulas import Formulas
from rtk.core.uncertainty.propagation import propagate

_STATISTICS = ("mean", "sd", "median", "value_at_risk", "expected_shortfall")
_MAX_INNER_CHUNKS = -(-DEFAULT_DRAWS // CHUNK_SIZE)
_OUTER_DRAWS_IN_TAILS = 25  # which makes 500 draws of the estimates at a level of 95%
_OUTER_DRAWS = 500, 5000  # the least and the most


def _with_inputs(model: Formulas, inputs: Mapping[str, Distribution]) -> Formulas:
    """Return the model with other inputs. Those that are fixed become constants."""
    fixed = {name: each.value for name, each in inputs.items() if isinstance(each, Fixed)}
    varying = {name: each for name, each in inputs.items() if name not in fixed}
    return Formulas(model.formulas, {**model.constants, **fixed}, model.inputs.of(varying))


def holding_estimates(model: Formulas) -> Formulas:
    """Return the model with each estimate at its value."""
    inputs = model.inputs.distributions
    return _with_inputs(model, {name: each.holding_estimates() for name, each in inputs.items()})


def names_with_estimates(model: Formulas) -> list[str]:
    """Return the names of the inputs that are estimates, or that have one as a parameter."""
    inputs = model.inputs.distributions
    return [name for name, each in inputs.items() if each.holding_estimates() is not each]


def measures_of(
    model: Formulas, sampling: Sampling, level: float, tail: float
) -> Iterator[Measure]:
    """Estimate each formula's measures, with credible limits for those that depend on estimates."""
    if not names_with_estimates(model):
        yield from model.measures(sampling, level, tail)
        return
    held = holding_estimates(model)
    for first, second in model.inputs.correlations:
        if (first in held.constants) != (second in held.constants):
            raise OptionError(
                f"{option_name('correlate')}: only one of {listed([first, second])} is an "
                "estimate. Its error cannot be correlated with an input that varies."
            )
    rows = list(held.measures(sampling, level, tail))
    if held.inputs.distributions:
        yield from _widened(rows, model, sampling, level, tail)
    else:
        yield from _propagated(rows, model, sampling, level)


def _report_undefined(name: str, values: Floats) -> None:
    if share := float(np.isnan(values).mean()):
        notify(
            f"{quoted(name)} is undefined or infinite in {100 * share:.3g}% of the draws of the "
            "estimates. Its interval leaves those draws out."
        )


def _propagated(
    rows: list[Measure], model: Formulas, sampling: Sampling, level: float
) -> Iterator[Measure]:
    """Give limits to the exact values of formulas whose only uncertain inputs are estimates."""

    def results(draws: InputDraws) -> Floats:
        values = np.array(model.evaluate(model.inputs.draw(draws), must_be_finite=False), float)
        return np.where(np.isfinite(values), values, math.nan)

    pilot = results(InputDraws(chunk_generator(sampling.seed, 0), min(sampling.draws, CHUNK_SIZE)))
    summary = propagate(results, len(rows), sampling, level, watched=len(rows), needs_value=False)
    summary = replace(summary, value=np.array([row.value for row in rows]), is_mean=False)
    estimated = _dependent_on_estimates(model)
    for index, row in enumerate(rows):
        _report_undefined(row.item, pilot[index])
        is_estimated = row.item in estimated
        yield (
            summary.measure(index, row, level, summary.describe(sampling)) if is_estimated else row
        )


def _dependent_on_estimates(model: Formulas) -> set[str]:
    names = set(names_with_estimates(model))
    for name, formula in model.formulas.items():
        if not names.isdisjoint(formula.names):
            names.add(name)
    return names


def _statistics(draws: Array, tail: float) -> list[float]:
    """Return the `_STATISTICS` of one formula's draws."""
    values = draws.astype(float, copy=False)
    if not np.isfinite(values).all():
        return [math.nan] * len(_STATISTICS)
    median, limit = np.quantile(values, [0.5, tail])
    shortfall = limit + np.maximum(values - limit, 0.0).mean() / (1 - tail)
    return [values.mean(), values.std(ddof=len(values) > 1), median, limit, shortfall]


def _at_draws_of_estimates(model: Formulas, sampling: Sampling) -> Iterator[Formulas]:
    """Yield the model with its estimates fixed at each point of a Latin hypercube."""
    inputs = model.inputs.distributions
    estimates: dict[str, Distribution] = {}
    keys: dict[str, list[str]] = {}  # of the estimates in each input, in their order
    for name, each in inputs.items():
        found = _estimates_in(each)
        keys[name] = [name if one is each else f"{name} {n}" for n, one in enumerate(found)]
        estimates.update(zip(keys[name], found, strict=True))
    joint = replace(model.inputs.of(estimates), design="lhs")
    columns = np.hstack(list(joint.map_chunks(np.array, sampling)))
    for point in columns.T.tolist():
        fixed = dict(zip(estimates, map(Fixed, point), strict=True))
        yield _with_inputs(
            model,
            {
                name: _substituted(each, map(fixed.__getitem__, keys[name]))
                for name, each in inputs.items()
            },
        )


def _estimates_in(distribution: Distribution) -> list[Distribution]:
    estimates = []

    def record(estimate: Distribution) -> Distribution:
        estimates.append(estimate)
        return estimate

    distribution.with_estimates(record)
    return estimates


def _substituted(distribution: Distribution, values: Iterator[Fixed]) -> Distribution:
    return distribution.with_estimates(lambda estimate: next(values))


def _widened(
    rows: list[Measure], model: Formulas, sampling: Sampling, level: float, tail: float
) -> Iterator[Measure]:
    """Add the spread that the estimates cause to each measure's error of sampling.

    The measures are computed anew for each draw of the estimates, with common random numbers.
    """

    def inner_draws(fixed: Formulas) -> list[Floats]:
        chunks = fixed.inputs.map_chunks(np.array, replace(sampling, jobs=1, scheduler=None))
        return list(np.hstack(list(islice(chunks, _MAX_INNER_CHUNKS))))

    held, estimated = holding_estimates(model), _dependent_on_estimates(model)
    common, names = inner_draws(held), [name for name in model.formulas if name in estimated]

    def statistics(fixed: Formulas) -> list[list[float]]:
        draws = common if fixed.inputs == held.inputs else inner_draws(fixed)
        results = dict(
            zip(model.formulas, fixed.evaluate(draws, must_be_finite=False), strict=True)
        )
        return [_statistics(results[name], tail) for name in names]

    count = int(np.clip(round(_OUTER_DRAWS_IN_TAILS / (1 - level)), *_OUTER_DRAWS))
    outer = []
    with progress("drawing the estimates", count) as advance:
        for fixed in _at_draws_of_estimates(model, replace(sampling.stream(1), draws=count)):
            outer.append(statistics(fixed))
            advance(1)
    changes = (
        dict(zip(names, np.moveaxis(np.array(outer) - statistics(held), 0, -1), strict=True))
        if names
        else {}
    )
    for name, by_statistic in changes.items():
        _report_undefined(name, by_statistic[0])
    for row in rows:
        if row.item in changes:
            method = f"{row.method}; spread from {count} draws of the estimates"
            change = changes[row.item][_STATISTICS.index(row.measure)]
            yield replace(_with_spread(row, change, level), interval=credible(level), method=method)
        else:
            yield row


def _with_spread(row: Measure, changes: Floats, level: float) -> Measure:
    """Combine, on each side, the error of sampling with the changes that the estimates cause."""
    if not len(changes := changes[~np.isnan(changes)]):
        return replace(row, sd=math.nan, lower=math.nan, upper=math.nan)
    down, up = np.quantile(changes, tail_probabilities(level)).tolist()
    lower = row.value - math.hypot(row.value - row.lower, min(down, 0.0))
    upper = row.value + math.hypot(row.upper - row.value, max(up, 0.0))
    # The combination must not cross 0 or 1 where neither source of error does.
    if min(row.lower, row.value + changes.min()) >= -1e-12 * abs(row.value):
        lower = max(lower, 0.0)
    if max(row.upper, row.value + changes.max()) <= 1 + 1e-12:
        upper = min(upper, 1.0)
    sd = math.hypot(np.nan_to_num(row.sd), changes.std())
    return replace(row, sd=sd, lower=lower, upper=upper)
