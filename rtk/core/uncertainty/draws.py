"""Joint draws of a model's uncertain inputs. Every model obtains its inputs from here."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.distributions.base import Distribution
from rtk.core.distributions.discrete import Fixed
from rtk.core.distributions.uncertain import UncertainDistribution

Drawn_co = TypeVar("Drawn_co", covariant=True)


class SharedBlock(Protocol[Drawn_co]):
    """Joint parameters on which several inputs depend, such as a population's or a copula's."""

    def sample(self, generator: "np.random.Generator", count: int, /) -> Drawn_co:
        """Make `count` independent draws of all the parameters."""


@dataclass
class DrawnInput:
    """The name of an uncertain input, and the draws of each of its independent parameters."""

    name: str
    parameters: list[Floats] = field(default_factory=list)


class InputDraws:
    """`count` joint draws of the uncertain inputs of a model, made as the model asks for them.

    Without a generator, every input is at its best estimate. With `holds_estimates`, only fits and
    the results of other models are: that gives a result's value. With `keeps_inputs`, the draws are
    kept in `inputs`, so that a result's spread can be attributed to them.
    """

    def __init__(
        self,
        generator: "np.random.Generator | None" = None,
        count: int = 1,
        *,
        holds_estimates: bool = False,
        keeps_inputs: bool = False,
    ) -> None:
        self.generator, self.count = generator, count
        self.holds_estimates, self.keeps_inputs = holds_estimates, keeps_inputs
        self.inputs: list[DrawnInput] = []
        # Whether any estimate was drawn, and whether any other uncertain input was.
        self.has_estimates = self.has_distributions = False
        self._named: dict[str, Any] = {}
        # The result of another model has the same error wherever it stands.
        self.estimates: dict[Distribution, Floats] = {}
        self._blocks: dict[int, tuple[object, Any]] = {}

    @property
    def random(self) -> "np.random.Generator":
        """The generator, from which a simulator also takes the randomness of its runs."""
        assert self.generator is not None
        return self.generator

    def number(self, name: str, distribution: Distribution) -> Floats:
        """Draw an uncertain number. The same name gives the same draws again."""
        if name not in self._named:
            self._named[name] = self.sampler(name)(distribution)
        return np.asarray(self._named[name])

    def parameters(self, name: str, distribution: Distribution) -> Distribution:
        """Draw the parameters of a time's distribution. The same name gives the same draws."""
        if name not in self._named:
            self._named[name] = self.sampler(name).parameters(distribution)
        drawn: Distribution = self._named[name]
        return drawn

    def shared(self, block: SharedBlock[Drawn_co]) -> Drawn_co:
        """Draw a block of joint parameters. The same object gives the same draws again."""
        if id(block) not in self._blocks:
            self.has_distributions = True
            self._blocks[id(block)] = block, block.sample(self.random, self.count)
        drawn: Drawn_co = self._blocks[id(block)][1]
        return drawn

    def sampler(self, name: str, quantiles: "SharedQuantiles | None" = None) -> "ParameterSampler":
        """Return the sampler for the parameters of one input."""
        return ParameterSampler(
            self, DrawnInput(name), None if quantiles is None else iter(quantiles)
        )

    def singles(self) -> list["InputDraws"]:
        """Split into single draws, for a model that is not vectorised. Then call `merge`."""
        flags = {"holds_estimates": self.holds_estimates, "keeps_inputs": self.keeps_inputs}
        return [InputDraws(self.generator, 1, **flags) for _ in range(self.count)]

    def merge(self, singles: Sequence["InputDraws"]) -> None:
        """Take over the account of what the single draws have drawn."""
        self.has_estimates |= singles[0].has_estimates
        self.has_distributions |= singles[0].has_distributions
        for drawn in zip(*(single.inputs for single in singles), strict=True):
            rows = zip(*(one.parameters for one in drawn), strict=True)
            self.inputs.append(DrawnInput(drawn[0].name, list(map(np.hstack, rows))))


class SharedQuantiles:
    """Probabilities at which several inputs are drawn, so that they rise and fall together."""

    def __init__(self, draws: InputDraws) -> None:
        self._draws = draws
        self._rows = list(draws.random.random((2, draws.count)))

    def __iter__(self) -> Iterator[Floats]:
        index = 0
        while True:
            if index == len(self._rows):
                self._rows.append(self._draws.random.random(self._draws.count))
            yield self._rows[index]
            index += 1


@dataclass(frozen=True)
class ParameterSampler:
    """Draws the parameters of one input, independently or at the given `quantiles`."""

    draws: InputDraws
    drawn: DrawnInput
    quantiles: Iterator[Floats] | None

    def _is_held(self, distribution: Distribution) -> bool:
        draws = self.draws
        return draws.generator is None or (draws.holds_estimates and distribution.is_estimate)

    def __call__(self, distribution: Distribution, higher_is_worse: bool = True) -> Floats:
        """Draw a number. At shared quantiles, a high probability gives its worse side."""
        draws, held = self.draws, distribution.holding_estimates()
        if draws.generator is None or (draws.holds_estimates and isinstance(held, Fixed)):
            return np.full(draws.count, distribution.best_estimate())
        draws.has_estimates |= held is not distribution and not draws.holds_estimates
        draws.has_distributions |= not isinstance(held, Fixed)
        return self._draw(held if draws.holds_estimates else distribution, higher_is_worse)

    def _draw(self, distribution: Distribution, higher_is_worse: bool) -> Floats:
        if not distribution.is_estimate:
            return self._draw_anew(distribution, higher_is_worse)
        if distribution not in (known := self.draws.estimates):
            known[distribution] = self._draw_anew(distribution, higher_is_worse)
        return known[distribution].copy()

    def _draw_anew(self, distribution: Distribution, higher_is_worse: bool) -> Floats:
        if self.quantiles is None:
            values = distribution.sample(self.draws.random, self.draws.count)
        else:
            p = next(self.quantiles)
            values = distribution.inverse_cdf(*((p, 1 - p) if higher_is_worse else (1 - p, p)))
        if self.draws.keeps_inputs and not isinstance(distribution, Fixed):
            if not self.drawn.parameters:
                self.draws.inputs.append(self.drawn)
            self.drawn.parameters.append(values.copy())
        return values

    def parameters(self, distribution: Distribution) -> Distribution:
        """Return the distribution with an array of draws for each uncertain parameter."""
        if not isinstance(distribution, UncertainDistribution):
            return distribution
        if self._is_held(distribution):
            return distribution.best
        if not distribution.is_estimate:
            return distribution.draw_parameters(self)
        self.draws.has_estimates = True
        return distribution.draw_parameters(self._draw)

    def shared(self, block: SharedBlock[Drawn_co]) -> Drawn_co:
        """Draw a block of joint parameters on which other inputs depend too."""
        return self.draws.shared(block)

    def summarise(self, values: Floats | float) -> None:
        """Keep the one quantity through which all the parameters act, in place of them."""
        if self.drawn.parameters and np.shape(values) == (self.draws.count,):
            self.drawn.parameters[:] = [np.asarray(values)]
