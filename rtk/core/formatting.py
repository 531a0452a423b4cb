"""Formats numbers and users' text for a terminal, a plot or a sentence."""

import math
import re

from rtk.core.patterns import lazy_pattern

DEFAULT_DIGITS = 6
_UNPRINTABLE = lazy_pattern(
    "[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def rounded(number: float, digits: int = DEFAULT_DIGITS) -> str:
    """Format a number to `digits` significant digits, or NaN as an empty string.

    A number near 1 gets enough digits to show three of its distance from 1.
    """
    if math.isnan(number):
        return ""
    if 0 < abs(1 - number) < 0.001:
        return f"{number:.{min(2 - math.floor(math.log10(abs(1 - number))), 16)}f}".rstrip("0")
    if 10**digits - 0.5 <= abs(number) < 1e15:
        return f"{number:.0f}"
    return re.sub(r"e([-+])0", r"e\1", f"{number:.{digits}g}")


def brief(number: float, digits: int = 3) -> str:
    """Format a number for a sentence or a label, with few digits and thousands separators."""
    if not math.isfinite(number):
        return "undefined" if math.isnan(number) else "infinite"
    if 999.5 <= abs(number) < 1e12:
        return f"{number:,.{max(digits - len(f'{abs(number):.0f}'), 0)}f}"
    if abs(number) >= 1e12:
        return f"{number:.{digits - 1}e}".replace("e+", "e")
    return rounded(number, digits)


def percent(fraction: float) -> str:
    """Format a fraction as a percentage, which is never rounded up to 100%."""
    if not math.isfinite(fraction) or 0 < abs(fraction) < 1e-7:
        return brief(fraction)
    if 0 < abs(fraction) < 1e-5:
        return f"{100 * fraction:.{-math.floor(math.log10(abs(fraction)))}f}".rstrip("0") + "%"
    gap = 100 - 100 * fraction
    if 0 < gap < 1:
        return f"{100 * fraction:.{min(1 - math.floor(math.log10(gap)), 14)}f}".rstrip("0") + "%"
    if abs(100 * fraction - 1) < 5e-4:  # unlike a probability of 1, this needs no further digits
        return "1%"
    return f"{brief(100 * fraction)}%"


def printable(text: str) -> str:
    """Escape control characters, so that text cannot send commands to a terminal."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def join_words(words: list[str]) -> str:
    """Join words as in a sentence: `a, b and c`."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
