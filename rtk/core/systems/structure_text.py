"""Parses the notation of block diagrams, such as `series(feed, atleast(2, p1, p2, p3))`."""

import itertools
import re
from collections.abc import Sequence
from typing import NoReturn

from rtk.core.errors import LimitError, RtkError, quoted, suggestion
from rtk.core.systems.structure import Member, Structure

MAX_DEPTH = 200
_KINDS = ("series", "parallel", "atleast")
_TOKEN = re.compile(r"""\s*("[^"]*"|'[^']*'|[(),]|[^(),]+)""")


class UnknownElementError(RtkError):
    """A structure is written correctly, but names an id that is not in the table."""


def parse_structure(
    text: str, ids: Sequence[str], counts: Sequence[int] | None = None
) -> Structure:
    """Read an expression such as `series(feed, atleast(2, p1, p2, p3))`.

    The groups are `series`, `parallel` and `atleast`, in any letter case. A part is named by its
    entry in `ids`, in quotes if that holds a comma or a bracket, and numbered by its position.

    `counts` says how many identical units each id stands for, and allows `standby` groups. The
    members are then units, numbered through the ids in order, and an id names all of its units.

    Raises `UnknownElementError` for a name that is not in `ids`, `LimitError` for groups nested
    more than `MAX_DEPTH` deep, and `RtkError` for any other mistake.
    """
    tokens = [token.strip() for token in _TOKEN.findall(text.strip())][::-1]
    positions = {name: position for position, name in enumerate(ids)}

    starts = [0, *itertools.accumulate(counts or [1] * len(ids))]
    kinds = (*_KINDS, "standby") if counts else _KINDS

    def fail(expected: str) -> NoReturn:
        actual = quoted(tokens[-1]) if tokens else "the end"
        raise RtkError(f"in {quoted(text)}, expected {expected}, not {actual}")

    def accept(symbol: str) -> bool:
        return tokens[-1:] == [symbol] and bool(tokens.pop())

    def parse_members(depth: int) -> list[Member]:
        if not tokens or tokens[-1] in "(),":
            fail("an element or a gate")
        name = tokens.pop()
        if accept("("):
            return [parse_group(name.lower().replace("_", ""), depth + 1)]
        if name not in positions and name[0] == name[-1] and name[0] in "'\"":
            name = name[1:-1]
        if name not in positions:
            raise UnknownElementError(
                f"the structure names an unknown element, {quoted(name)}.{suggestion(name, ids)}"
            )
        return list(range(starts[positions[name]], starts[positions[name] + 1]))

    def parse_group(kind: str, depth: int) -> Structure:
        if kind not in kinds:
            hint = ". For standby groups, use 'rtk rbd'." * (kind == "standby")
            raise RtkError(f"{quoted(kind)} is not one of {', '.join(kinds)}{hint}")
        if depth > MAX_DEPTH:
            raise LimitError(f"the structure nests more than {MAX_DEPTH} levels deep")
        k = 1
        if kind == "atleast":
            if not tokens or not re.fullmatch("[0-9]{1,9}", tokens[-1]):
                fail("the number of members that must work")
            k = int(tokens.pop())
            if not accept(","):
                fail("','")
        members = parse_members(depth)
        while accept(","):
            members += parse_members(depth)
        if not accept(")"):
            fail("',' or ')'")
        if not 1 <= k <= len(members):
            raise RtkError(f"in atleast({k}, ...), the number must be from 1 to {len(members)}")
        k = len(members) if kind == "series" else k
        return Structure(k, tuple(members), kind == "standby", kind == "series")

    roots = parse_members(0)
    if tokens:
        fail("the end")
    if isinstance(roots[0], Structure):
        return roots[0]
    return Structure(len(roots), tuple(roots), is_series=True)
