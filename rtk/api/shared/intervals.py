"""What every analysis with intervals shares: one-sided limits, and the label of best estimates."""

import functools
import inspect
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from rtk.api.shared import options
from rtk.core.arrays import Array, object_array
from rtk.core.errors import OptionError, notify
from rtk.core.option_names import option_name
from rtk.core.tables.results import Block, Result, percent_of
from rtk.registry.shared import Shared

AT_BEST_ESTIMATES = "inputs at their best estimates"
# In a table with one of these columns, `lower` and `upper` are the limits of an interval.
_MARKS_OF_INTERVALS = {"interval", "chance_first", "fitted_lower"}


def with_interval_options(tabulate: Callable[..., Result]) -> Callable[..., Result]:
    """Give an analysis that has a `level` the argument `sided`, and label its `point` results.

    A one-sided limit at level p is an end of the equal-tailed interval at level 2p - 1.
    """

    @functools.wraps(tabulate)
    def analysis(*inputs: Any, sided: str = Shared.sided.default, **given: Any) -> Result:
        if (side := Shared.sided.parse(sided)) == "two":
            result = tabulate(*inputs, **given)
        else:
            level = options.parse_fraction("level", given.get("level", Shared.level))
            if level <= 0.5:
                raise OptionError(f"{option_name('sided', side)} needs a level above 0.5")
            result = _one_sided(tabulate(*inputs, **given | {"level": 2 * level - 1}), side, level)
        return _labelled_as_point(result) if given.get("point") else result

    signature = inspect.signature(tabulate)
    parameters = list(signature.parameters.values())
    keyword_only, default = inspect.Parameter.KEYWORD_ONLY, Shared.sided.default
    sided = inspect.Parameter("sided", keyword_only, default=default, annotation=str)
    parameters.insert(list(signature.parameters).index("level") + 1, sided)
    analysis.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return analysis


def _rewritten(result: Result, changes: dict[str, Callable[[Array], Array]]) -> Result:
    def blocks() -> Iterator[Block]:
        for block in result.blocks:
            columns = zip(result.columns, block, strict=True)
            yield [changes[name](cells) if name in changes else cells for name, cells in columns]

    return replace(result, blocks=blocks(), csv_text=None)


def _each_text(change: Callable[[str], str]) -> Callable[[Array], Array]:
    cached = functools.cache(lambda cell: change(cell) if isinstance(cell, str) else cell)
    return lambda cells: object_array(map(cached, cells.tolist()))


def _one_sided(result: Result, side: str, level: float) -> Result:
    if not _MARKS_OF_INTERVALS.intersection(result.columns):
        notify(f"{option_name('sided')} has no effect, since this table has no intervals")
        return result
    other = "upper" if side == "lower" else "lower"
    computed, meant = percent_of(2 * level - 1), percent_of(level)
    changes = {"interval": _each_text(lambda text: text.replace(computed, meant, 1))}
    for name in (other, f"fitted_{other}"):
        changes[name] = lambda cells: np.full(len(cells), math.nan)
    return _rewritten(result, changes)


def _labelled_as_point(result: Result) -> Result:
    label = _each_text(lambda method: "; ".join(filter(None, [method, AT_BEST_ESTIMATES])))
    return _rewritten(result, {"method": label}) if "method" in result.columns else result
