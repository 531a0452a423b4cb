"""Replaces uncertain numbers by their best estimates, where a model cannot draw them."""

from collections.abc import Callable, Collection, Mapping
from typing import TypeVar

from rtk.core.distributions.base import Distribution
from rtk.core.distributions.discrete import Fixed
from rtk.core.errors import RtkError, collecting_notices, listed, notice_prefix, notify

Outcome = TypeVar("Outcome")


def as_plain_number(number: Distribution) -> Distribution:
    """Return the best estimate of an uncertain number, as a constant."""
    return number if isinstance(number, Fixed) else Fixed(number.best_estimate())


def held(number: Distribution) -> Distribution:
    """Return a number as it enters a result's value, in which an estimate is a constant."""
    return as_plain_number(number) if number.is_estimate else number


def notify_held(names: Collection[str], reason: str) -> None:
    """Give a notice that the estimates of these names are used without their uncertainty."""
    if names:
        notify(f"the uncertainty of {listed(names)} is left out, because {reason}")


def holding_where_needed(
    analyse: Callable[[Mapping[str, Distribution]], Outcome], constants: Mapping[str, Distribution]
) -> Outcome:
    """Run an analysis. If it fails while estimates are drawn, run it again with them held.

    Another model's result may be valid in a position where the values around it are not, such as
    a number of steps. Only one estimate is held if that is enough, and a notice names it.
    """
    estimates = [name for name, value in constants.items() if value.is_estimate]
    if not estimates:
        return analyse(constants)
    attempts = [[], *([name] for name in estimates if len(estimates) > 1), estimates]
    failures: list[RtkError] = []
    for names in attempts:
        try:
            with notice_prefix(""), collecting_notices() as notices:
                outcome = analyse({**constants, **{name: held(constants[name]) for name in names}})
        except RtkError as error:
            failures.append(error)
            continue
        if failures:
            notify_held(names, f"the analysis fails if it is drawn: {failures[0]}")
        for notice in notices:
            notify(notice)
        return outcome
    raise failures[-1]
