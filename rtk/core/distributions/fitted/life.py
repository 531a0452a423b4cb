"""A fitted life: the best estimate of a distribution, with the uncertainty of its parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from numpy.random import Generator

from rtk.core.arrays import Floats
from rtk.core.distributions.base import Distribution
from rtk.core.distributions.fitted.coordinates import Coordinates
from rtk.core.distributions.fitted.joint import JointDistribution
from rtk.core.distributions.uncertain import NumberSampler, UncertainDistribution


@dataclass(frozen=True)
class FittedLife(UncertainDistribution):
    """A life whose `coordinates` have the distribution `joint`.

    The methods of `Distribution` are those of the best estimate.
    """

    coordinates: Coordinates
    joint: JointDistribution
    name = "fitted life"

    def __str__(self) -> str:
        return str(self.best)

    @property
    def best(self) -> Distribution:
        return self.coordinates.best

    @property
    def is_estimate(self) -> bool:
        return True

    def draw_parameters(self, draw: NumberSampler) -> Distribution:
        return self.coordinates.distribution(self.joint.draw(draw))

    def scaled(self, factor: float) -> Self:
        return replace(self, coordinates=replace(self.coordinates, best=self.best.scaled(factor)))

    def expectation(self) -> float:
        return self.best.expectation()

    def sd(self) -> float:
        return self.best.sd()

    def sample(self, generator: Generator, count: int) -> Floats:
        return self.best.sample(generator, count)

    def cdf_and_sf(self, x: Floats) -> tuple[Floats, Floats]:
        return self.best.cdf_and_sf(x)

    def inverse_cdf(self, cdf: Floats, sf: Floats) -> Floats:
        return self.best.inverse_cdf(cdf, sf)

    def quadrature_rule(self, cuts: Sequence[float] = ()) -> tuple[Floats, Floats]:
        return self.best.quadrature_rule(cuts)
