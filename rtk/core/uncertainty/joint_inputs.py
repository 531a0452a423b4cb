"""Joint draws of named inputs, from random numbers, a Latin hypercube or Sobol' points."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.distributions.base import Distribution, special
from rtk.core.distributions.fitted.life import FittedLife
from rtk.core.errors import LimitError, OptionError
from rtk.core.montecarlo.sampling import CHUNK_SIZE, Sampling, chunk_generator, run_chunks
from rtk.core.option_names import option_name
from rtk.core.progress import progress
from rtk.core.uncertainty.draws import InputDraws

Outcome = TypeVar("Outcome")

MAX_STRATA = 500_000_000  # draws times inputs, at 4 bytes each
_EPSILON = 2.0**-53


def correlation_root(names: Sequence[str], pairs: Mapping[tuple[str, str], float]) -> Floats:
    """The square root of the correlation matrix, which correlates independent normal scores."""
    matrix = np.eye(len(names))
    for (first, second), correlation in pairs.items():
        row, column = names.index(first), names.index(second)
        matrix[row, column] = matrix[column, row] = correlation
    eigenvalues, vectors = np.linalg.eigh(matrix)
    if eigenvalues[0] < -1e-12:
        raise OptionError(
            f"{option_name('correlate')}: no variables can have all these correlations at once. "
            "Pairs that are not named have a correlation of 0."
        )
    return np.asarray(
        vectors * np.sqrt(np.where(eigenvalues < 1e-12, 0.0, eigenvalues)) @ vectors.T
    )


@dataclass(frozen=True)
class _Copula:
    """A Gaussian copula. A draw is the distribution and survival function of each input."""

    root: Floats  # the square root of the correlation matrix

    def sample(self, source: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        return self.at_scores(source.standard_normal((len(self.root), count)))

    def at_scores(self, independent: Floats) -> tuple[Floats, Floats]:
        scores = self.root @ independent
        return special().ndtr(scores), special().ndtr(-scores)


@dataclass(frozen=True)
class _DesignPoints:
    """One chunk of a Latin hypercube or of Sobol' points, which takes the place of random draws."""

    uniforms: Floats
    copula: _Copula | None

    def sample(self, source: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        uniforms = np.clip(self.uniforms, _EPSILON, 1 - _EPSILON)
        if self.copula is None:
            return uniforms, 1 - uniforms
        return self.copula.at_scores(special().ndtri(uniforms))


@dataclass(frozen=True)
class JointInputs:
    """Named distributions, the copula that joins them, and the design by which they are sampled."""

    distributions: Mapping[str, Distribution]
    correlations: Mapping[tuple[str, str], float] = field(default_factory=dict)
    design: str = "random"

    def __post_init__(self) -> None:
        _ = self._copula  # so that impossible correlations are refused before any output

    @cached_property
    def _copula(self) -> _Copula | None:
        if not self.correlations:
            return None
        return _Copula(correlation_root(list(self.distributions), self.correlations))

    def of(self, distributions: Mapping[str, Distribution]) -> "JointInputs":
        """Return these inputs, joined by the same design and by the correlations among them."""
        pairs = {
            pair: r for pair, r in self.correlations.items() if set(pair) <= set(distributions)
        }
        return JointInputs(distributions, pairs, self.design)

    def draw(self, draws: InputDraws, points: _DesignPoints | None = None) -> list[Floats]:
        """Return an array of draws for each input, which are random unless `points` are given."""
        # The methods of a fitted life describe its best estimate, so its parameters come first.
        inputs = {
            name: draws.sampler(name).parameters(dist) if isinstance(dist, FittedLife) else dist
            for name, dist in self.distributions.items()
        }
        if (block := points or self._copula) is None:
            return [draws.number(name, dist) for name, dist in inputs.items()]
        tails = zip(inputs.values(), *draws.shared(block), strict=True)
        return [dist.inverse_cdf(cdf, sf) for dist, cdf, sf in tails]

    def map_chunks(
        self, task: Callable[[list[Floats]], Outcome], sampling: Sampling
    ) -> Iterator[Outcome]:
        """Yield the result of `task` for each chunk of draws.

        The chunks of a Latin hypercube or of Sobol' points depend on each other, so one worker
        makes them all.
        """
        if self.design == "random":
            yield from run_chunks(
                lambda source, count: task(self.draw(InputDraws(source, count))), sampling
            )
            return
        design = _latin_hypercube if self.design == "lhs" else _sobol
        source = chunk_generator(sampling.seed, sampling.first_chunk)
        chunks = design(len(self.distributions), sampling.draws, source)
        with progress("drawing", sampling.draws) as advance:
            for uniforms in chunks:
                draws = InputDraws(source, uniforms.shape[1])
                yield task(self.draw(draws, _DesignPoints(uniforms, self._copula)))
                advance(uniforms.shape[1])


def _latin_hypercube(inputs: int, draws: int, source: np.random.Generator) -> Iterator[Floats]:
    if inputs * draws > MAX_STRATA:
        design = option_name("design", "lhs")
        raise LimitError(f"{design} is limited to {MAX_STRATA:,} numbers. Use sobol instead.")
    strata = np.tile(np.arange(draws, dtype=np.int32), (inputs, 1))
    source.permuted(strata, axis=1, out=strata)
    for start in range(0, draws, CHUNK_SIZE):
        chunk = strata[:, start : start + CHUNK_SIZE]
        yield (chunk + source.random(chunk.shape)) / draws


def _sobol(inputs: int, draws: int, source: np.random.Generator) -> Iterator[Floats]:
    from scipy.stats import qmc

    points = qmc.Sobol(inputs, bits=52, rng=source)
    for start in range(0, draws, CHUNK_SIZE):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # scipy prefers a power of two
            uniforms = points.random(min(CHUNK_SIZE, draws - start))
        yield uniforms.T
