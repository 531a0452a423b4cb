"""The operators, built-in models and random deviates of the Open-PSA format, on whole arrays."""

import functools
import math
from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.distributions.base import cdf_and_sf_from_hazard
from rtk.core.distributions.bounded import Beta, Uniform
from rtk.core.distributions.unbounded import Gamma, Normal
from rtk.core.fault_trees.event_models import Deviate, EventModel, FormulaModel, Value
from rtk.core.systems.components import PartState
from rtk.core.uncertainty.draws import ParameterSampler

_ANY_ARITY = range(1, 1 << 30)


def _switch(*values: Value) -> Value:
    """Choose by condition. The arguments are pairs of a condition and a value, then a default."""
    cases = [np.not_equal(condition, 0) for condition in values[:-1:2]]
    return np.select(cases, values[1::2], values[-1]) if cases else values[0]


def _decay_integral(rate: Value, time: Value) -> Value:
    """Integrate exp(-rate * t) from 0 to `time`. The rate may be 0."""
    return np.where(rate * time == 0, time, -np.expm1(-rate * time) / rate)


def _exponential(rate: Value, time: Value) -> PartState:
    return PartState(*cdf_and_sf_from_hazard(rate * time)[::-1])


def _glm(initial: Value, failure_rate: Value, repair_rate: Value, time: Value) -> PartState:
    """Return the state of a repairable part that is down at time 0 with probability `initial`."""
    rate = failure_rate + repair_rate
    left, span = np.exp(-rate * time), _decay_integral(rate, time)
    return PartState(
        (1 - initial) * left + repair_rate * span, initial * left + failure_rate * span
    )


def _weibull(scale: Value, shape: Value, start: Value, time: Value) -> PartState:
    return _exponential((np.maximum(time - start, 0.0) / scale) ** shape, 1.0)


def _periodic_test(rate: Value, *args: Value) -> Value:
    """Return the unavailability of a part whose failures stay hidden until the next test.

    `rate` is the failure rate. The other arguments are an optional repair rate, the period, the
    time of the first test, and the time. At a test, the value is the one just before it.
    """
    period, first, time = args[-3:]
    tests = np.maximum(np.ceil((time - first) / period), 0)
    since = np.where(tests > 0, time - first - (tests - 1) * period, time)
    if len(args) == 3:
        return -np.expm1(-rate * since)
    repair_rate = args[0]

    def excess(span: Value) -> Value:
        """Return the extra unavailability after `span` of a part that began it under repair."""
        slower = np.minimum(rate, repair_rate)
        failed_again = np.exp(-slower * span) * _decay_integral(np.abs(repair_rate - rate), span)
        return np.exp(-repair_rate * span) - rate * failed_again

    carry_over, per_period = excess(period), -np.expm1(-rate * period)
    decay = carry_over ** np.maximum(tests - 1, 0)
    accumulated = np.where(per_period > 0, per_period * (1 - decay) / (1 - carry_over), 0.0)
    at_last_test = accumulated - np.expm1(-rate * first) * decay
    return -np.expm1(-rate * since) + np.where(tests > 0, at_last_test * excess(since), 0.0)


def _mu_and_sigma(*values: Value) -> tuple[Value, Value]:
    """Return mu and sigma, as given or from a mean, an error factor and that factor's level."""
    if len(values) == 2:
        return values[0], values[1]
    mean, factor, level = values
    sigma = np.log(factor) / np.vectorize(NormalDist().inv_cdf)(level)
    return np.log(mean) - sigma**2 / 2, sigma


def _lognormal_mean(*values: Value) -> Value:
    return values[0] if len(values) == 3 else np.exp(values[0] + values[1] ** 2 / 2)


# The deviates shift and scale a standard distribution, since the format allows a spread of 0.
def _uniform(draw: ParameterSampler, low: Value, high: Value) -> Value:
    return low + (high - low) * draw(Uniform(0.0, 1.0))


def _normal(draw: ParameterSampler, mean: Value, sd: Value) -> Value:
    return mean + sd * draw(Normal(0.0, 1.0))


def _lognormal(draw: ParameterSampler, *values: Value) -> Value:
    return np.exp(_normal(draw, *_mu_and_sigma(*values)))


def _gamma(draw: ParameterSampler, shape: Value, scale: Value) -> Value:
    return scale * draw(Gamma(shape, 1.0))


class _BetaDeviate(Beta):
    """A beta distribution drawn by numpy's own method, which also suits very small shapes."""

    def sample(self, generator: "np.random.Generator", count: int) -> Floats:
        return generator.beta(self.alpha, self.beta, count)


def _beta(draw: ParameterSampler, alpha: Value, beta: Value) -> Value:
    return draw(_BetaDeviate(alpha, beta))


def _histogram(draw: ParameterSampler, *values: Value) -> Value:
    """Sample a histogram, given its lowest bound and then each bin's upper bound and value."""
    point = _uniform(draw, values[0], values[-2])
    return np.select([point <= bound for bound in values[1::2]], values[2::2], values[-1])


def _histogram_mean(*values: Value) -> Value:
    widths = np.diff([values[0], *values[1::2]])
    return widths @ np.array(values[2::2]) / widths.sum()


class Builtin(NamedTuple):
    """An element of an expression: how many arguments it takes, and how to make its model.

    `is_valid` checks the values of the arguments, and `requirement` describes that check.
    """

    arities: tuple[int, ...] | range
    make: Callable[..., EventModel]
    is_valid: Callable[..., Value] = lambda *_: True
    requirement: str = ""


def _formula(apply: Callable[..., Value], *, is_life: bool = False) -> Callable[..., EventModel]:
    return functools.partial(FormulaModel, apply, is_life=is_life)


def _folded(name: str) -> Callable[..., EventModel]:
    """Make the formula that applies the numpy function `name` to its arguments from the left."""
    function = getattr(np, name)
    return _formula(lambda *values: 1.0 * functools.reduce(function, values))


def _deviate(draw: Callable[..., Value], mean: Callable[..., Value]) -> Callable[..., EventModel]:
    return functools.partial(Deviate, draw, mean)


def _all_positive(*values: Value) -> bool:
    return bool(min(values) > 0)


def _is_lognormal(*args: Value) -> Value:
    return args[1] >= 0 if len(args) == 2 else args[0] > 0 and args[1] >= 1 > args[2] > 0.5


_UNARY = ["abs", "cos", "sin", "tan", "cosh", "sinh", "tanh", "exp", "log", "log10", "sqrt"]
_UNARY += ["acos", "asin", "atan", "ceil", "floor"]
_FOLDS = {"add": "add", "sub": "subtract", "mul": "multiply", "div": "divide"}
_FOLDS |= {"min": "minimum", "max": "maximum", "and": "logical_and", "or": "logical_or"}
_COMPARISONS = {"eq": "equal", "df": "not_equal", "lt": "less", "gt": "greater"}
_COMPARISONS |= {"leq": "less_equal", "geq": "greater_equal"}
BUILTINS: dict[str, Builtin] = {
    **{name: Builtin((1,), _formula(getattr(np, name))) for name in _UNARY},
    **{tag: Builtin(_ANY_ARITY, _folded(name)) for tag, name in _FOLDS.items()},
    **{tag: Builtin((2,), _folded(name)) for tag, name in _COMPARISONS.items()},
    "neg": Builtin((1,), _formula(np.negative)),
    "not": Builtin((1,), _formula(lambda value: 1.0 * np.logical_not(value))),
    "pow": Builtin((2,), _formula(np.power)),
    "mod": Builtin((2,), _formula(np.fmod)),
    "pi": Builtin((0,), _formula(lambda: np.float64(math.pi))),
    "mean": Builtin(_ANY_ARITY, _formula(lambda *values: sum(values) / len(values))),
    "ite": Builtin((3,), _formula(_switch)),
    "switch": Builtin(_ANY_ARITY[::2], _formula(_switch)),
    "exponential": Builtin(
        (2,),
        _formula(_exponential, is_life=True),
        lambda *args: min(args) >= 0,
        "a rate and a time of 0 or more",
    ),
    "GLM": Builtin(
        (4,),
        _formula(_glm),
        lambda *args: min(args) >= 0 and args[0] <= 1,
        "a probability, and then two rates and a time of 0 or more",
    ),
    "Weibull": Builtin(
        (4,),
        _formula(_weibull, is_life=True),
        lambda *args: min(args[:2]) > 0,
        "a scale and a shape above 0",
    ),
    "periodic-test": Builtin(
        (4, 5),
        _formula(_periodic_test),
        lambda *args: min(args) >= 0 and args[-3] > 0,
        "a period above 0, and no negative argument",
    ),
    "uniform-deviate": Builtin(
        (2,), _deviate(_uniform, lambda a, b: (a + b) / 2), np.less_equal, "increasing bounds"
    ),
    "normal-deviate": Builtin(
        (2,), _deviate(_normal, lambda mean, _: mean), lambda _, sd: sd >= 0, "an sd of 0 or more"
    ),
    "lognormal-deviate": Builtin(
        (2, 3),
        _deviate(_lognormal, _lognormal_mean),
        _is_lognormal,
        "a mean above 0, an error factor of 1 or more, and a level between 0.5 and 1",
    ),
    "gamma-deviate": Builtin(
        (2,), _deviate(_gamma, np.multiply), _all_positive, "arguments above 0"
    ),
    "beta-deviate": Builtin(
        (2,), _deviate(_beta, lambda a, b: a / (a + b)), _all_positive, "shapes above 0"
    ),
    "histogram": Builtin(
        _ANY_ARITY[2::2],
        _deviate(_histogram, _histogram_mean),
        lambda *args: (np.diff([args[0], *args[1::2]]) > 0).all(),
        "increasing bounds",
    ),
}
