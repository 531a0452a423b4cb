"""Seeded sampling in chunks of fixed size, so that a seed gives the same result on any workers."""

import functools
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from rtk.core.errors import notify
from rtk.core.montecarlo import DEFAULT_DRAWS as DEFAULT_DRAWS
from rtk.core.montecarlo.workers import Outcome, parallel_map
from rtk.core.option_names import option_name
from rtk.core.progress import progress

Task: TypeAlias = Callable[["np.random.Generator", int], Outcome]  # numpy.random loads on use

CHUNK_SIZE = 16_384


def fresh_seed() -> int:
    """Return a random 48-bit seed from the operating system."""
    return int.from_bytes(os.urandom(6))


@dataclass(frozen=True)
class Sampling:
    """How many draws to make, from which seed, and on which workers.

    With a `precision`, `draws` is the maximum, and the caller may stop earlier.
    """

    draws: int = DEFAULT_DRAWS
    seed: int = field(default_factory=fresh_seed)
    jobs: int = 1
    precision: float | None = None
    scheduler: str | None = None
    first_chunk: int = 0
    # The user gave neither draws nor a precision, so a costly method may choose its own number.
    has_default_size: bool = False
    interval: str = "credible"  # or "confidence" or "normal", as in the option `--interval`

    @property
    def is_credible(self) -> bool:
        """Whether a simulation with uncertain inputs shows their spread, not the mean's error."""
        return self.interval == "credible"

    @property
    def is_plain(self) -> bool:
        """Whether confidence limits make no allowance for few events or skewed runs."""
        return self.interval == "normal"

    def stream(self, index: int) -> "Sampling":
        """Return the same sampling with an independent random stream for each `index`."""
        return replace(self, first_chunk=index << 40)

    def describe(self, count: int | None = None, noun: str = "draws") -> str:
        """Write the number of draws and the seed for the `method` column."""
        return f"{self.draws if count is None else count} {noun}, seed {self.seed}"

    def chunk_count(self, size: int = CHUNK_SIZE) -> int:
        """Return the number of chunks of this size that the draws take."""
        return -(-self.draws // size)


def chunk_generator(seed: int, chunk: int) -> "np.random.Generator":
    """Return the random generator of one chunk, which depends only on the seed and the index."""
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(chunk,))))


def _run_chunk(
    task: Task[Outcome], sampling: Sampling, size: int, index: int
) -> tuple[int, Outcome]:
    count = min(size, sampling.draws - index * size)
    return count, task(chunk_generator(sampling.seed, sampling.first_chunk + index), count)


def run_chunks(
    task: Task[Outcome], sampling: Sampling, *, size: int = CHUNK_SIZE, holds_gil: bool = False
) -> Iterator[Outcome]:
    """Yield `task(generator, count)` for each chunk of the draws, in order."""
    run, chunks = (
        functools.partial(_run_chunk, task, sampling, size),
        range(sampling.chunk_count(size)),
    )
    with progress("drawing", None if sampling.precision else sampling.draws) as advance:
        for count, outcome in parallel_map(
            run, chunks, sampling.jobs, holds_gil=holds_gil, scheduler=sampling.scheduler
        ):
            advance(count)
            yield outcome


def until_precise(
    chunks: Iterable[Outcome],
    sampling: Sampling,
    is_precise: Callable[[float], bool],
    noun: str = "draws",
    *,
    default_precision: float | None = None,
) -> Iterator[Outcome]:
    """Yield the chunks of a simulation until its estimate has the precision that was asked for.

    The caller adds each chunk to its estimate. `is_precise` is then called with the relative
    precision, and the simulation stops when it returns true. If the draws run out first, the user
    gets a notice, which calls them `noun`. Without a precision every chunk is yielded, unless the
    method has a `default_precision` at which it may stop early.
    """
    precision = sampling.precision or default_precision
    for chunk in chunks:
        yield chunk
        if precision and is_precise(precision):
            return
    if sampling.precision:
        target = option_name("precision", precision)
        notify(f"{sampling.draws:,} {noun} did not reach {target}")
