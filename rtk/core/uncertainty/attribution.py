"""Ranks the uncertain inputs of a model by how much of a result's spread each one causes.

An input's share is its first-order Sobol' index: the share of the result's variance that would go,
on average, if the input were known. It is estimated from one ordinary sample, as the correlation
ratio over bins of the input, so its cost does not depend on the number of inputs.
"""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np

from rtk.core.arrays import Floats, object_array
from rtk.core.errors import RtkError, notify, quoted
from rtk.core.montecarlo.sampling import Sampling, run_chunks
from rtk.core.numerics.moments import Moments
from rtk.core.option_names import option_name
from rtk.core.tables.results import Result, records
from rtk.core.uncertainty.draws import InputDraws
from rtk.core.uncertainty.propagation import Model, affordable, chunk_size_for

USUAL_DRAWS = 20_000  # enough for shares to about 0.01
_NOISY = 0.5  # shares are corrected for at most this much noise of the runs
_PILOT_DRAWS = 2000  # these first draws place the bins
_BIN_EDGES = (0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98)
_OUTLYING = 0.005  # draws beyond this quantile are clipped, since they do not move an interval


def attribution_sampling(sampling: Sampling, usual: int = USUAL_DRAWS) -> Sampling:
    """Make `usual` draws for a ranking, unless the user chose their number."""
    return affordable(sampling, usual, usual, usual)


def _draw(
    model: Model, is_nested: bool, generator: "np.random.Generator", count: int
) -> tuple[list[tuple[str, int]], Floats, Floats]:
    """Return each input's name and number of parameters, and rows for the result and for those.

    The last item is the variance of the runs' noise in each draw.
    """
    draws = InputDraws(generator, count, keeps_inputs=True)
    result, noise = model(draws) if is_nested else (model(draws), 0.0)
    result, noise = (np.broadcast_to(np.reshape(x, -1), count) for x in (result, noise))
    rows = np.array([result, *(row for drawn in draws.inputs for row in drawn.parameters)], float)
    names = [(drawn.name, len(drawn.parameters)) for drawn in draws.inputs]
    return names, rows[:, ~np.isnan(result)], noise[~np.isnan(result)]


def _correlation_ratios(chunks: Iterator[Floats], measure: str) -> Floats:
    """Return the share of the first row's variance that each other row explains."""
    first = [next(chunks)]
    while (
        sum(x.shape[1] for x in first) < _PILOT_DRAWS and (more := next(chunks, None)) is not None
    ):
        first.append(more)
    pilot = np.hstack(first)
    finite = pilot[0, np.isfinite(pilot[0])]
    low, high = np.quantile(finite, [_OUTLYING, 1 - _OUTLYING]) if len(finite) else (0.0, 0.0)
    if high - low <= 1e-14 * abs(high):
        raise RtkError(f"the uncertain inputs give {quoted(measure)} no spread to attribute")
    edges = np.quantile(pilot[1:], _BIN_EDGES, axis=1, method="lower")
    shape = len(pilot) - 1, len(_BIN_EDGES) + 1
    counts, sums, squares = np.zeros(shape), np.zeros(shape), 0.0
    for chunk in itertools.chain([pilot], chunks):
        result = (np.clip(chunk[0], low, high) - low) / (high - low)
        bins = sum(chunk[1:] > edge[:, None] for edge in edges)
        cells = np.ravel(bins + shape[1] * np.arange(shape[0])[:, None])
        counts += np.bincount(cells, minlength=counts.size).reshape(shape)
        sums += np.bincount(cells, np.tile(result, shape[0]), counts.size).reshape(shape)
        squares += result @ result
    count, total = counts[0].sum(), sums[0].sum()
    within = squares - (sums**2 / np.maximum(counts, 1)).sum(axis=1)
    # Dividing by the degrees of freedom removes the share that any input would get by chance.
    freedom = np.maximum(count - (counts > 0).sum(axis=1), 1)
    return np.asarray(1 - within / freedom / ((squares - total**2 / count) / (count - 1)))


def attribution_table(
    model: Model,
    measure: str,
    sampling: Sampling,
    *,
    footprint: int = 1,
    size: int | None = None,
    holds_gil: bool = False,
    limit: int | None = None,
    runs_option: str = "",
) -> Result:
    """Rank the inputs of `model`, which returns the draws of one result, called `measure`.

    `narrowing` is the share of the interval's width that would go if the input were known. A
    simulator names the `runs_option` that adds runs, and also returns the variance of their noise,
    which is left out of the variance that is shared. The other arguments are those of `propagate`,
    but the sampling must have no precision.
    """
    size, task = size or chunk_size_for(4 * footprint), partial(_draw, model, bool(runs_option))
    chunks = run_chunks(task, sampling, size=size, holds_gil=holds_gil)
    if not (inputs := (first := next(chunks))[0]):
        raise RtkError("no input is uncertain, so there is no uncertainty to attribute")
    moments = Moments()  # of the result, and of the variance of its noise

    def drawn_rows() -> Iterator[Floats]:
        nonlocal moments
        for _, rows, noise in itertools.chain([first], chunks):
            if runs_option and (is_finite := np.isfinite(rows[0])).any():
                moments += Moments.of(np.nan_to_num([rows[0], noise])[:, is_finite])
            yield rows

    ratios = _correlation_ratios(drawn_rows(), measure)
    names, sizes = zip(*inputs, strict=True)
    shares = np.add.reduceat(ratios, np.cumsum([0, *sizes[:-1]])).clip(0.0, 1.0)
    if len(names) == 1 and not runs_option:
        shares[0] = 1.0  # which the bins would understate
    if runs_option:
        noise_share = moments.mean[1] / moments.sd[0] / moments.sd[0]
        explained, shares = shares.sum(), np.minimum(shares / (1 - min(noise_share, _NOISY)), 1.0)
        if noise_share > _NOISY or shares.sum() < _NOISY:
            notify(
                f"the inputs explain only {explained:.0%} of the variance of {measure}. The rest "
                "may be the noise of the runs, which makes the shares rough and too small: raise "
                f"{option_name(runs_option)}."
            )
    order = np.argsort(-shares, kind="stable")[:limit]
    return records(
        {
            "id": object_array(names)[order],
            "share": shares[order],
            "narrowing": 1 - np.sqrt(1 - shares[order]),
            "of": [measure] * len(order),
            "method": [sampling.describe()] * len(order),
        }
    )


def _quantity_of(simulate: Model, index: int, draws: InputDraws) -> Floats:
    return simulate(draws)[:, index]


def simulated_attribution(
    simulate: Model,
    index: int,
    measure: str,
    outer: Sampling,
    *,
    size: int = 10,
    holds_gil: bool = False,
    option: str = "draws",
) -> Result:
    """Rank the inputs of a model for `propagate_nested`, by their share in one quantity."""
    model = partial(_quantity_of, simulate, index)
    return attribution_table(
        model, measure, outer, size=size, holds_gil=holds_gil, runs_option=option
    )
