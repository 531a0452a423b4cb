"""Matches the common causes of a component table to the parts that they take down."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from rtk.core.errors import RtkError, listed, notify, quoted
from rtk.core.systems.binding import Component


@dataclass(frozen=True)
class CommonCause:
    """A row with `members`, and the numbers of the parts that are down whenever it is."""

    row: Component
    parts: tuple[int, ...]


def match_common_causes(
    rows: Sequence[Component], find_parts: Callable[[str], Sequence[int]]
) -> list[CommonCause]:
    """Find the parts of each row that has members. `find_parts` looks up one member's name.

    A member that is not in the model gets a notice, as any other unknown id does. A cause may have
    no part at all; its field counts still inform those of the other causes.
    """
    causes = [row for row in rows if row.members]
    names = {cause.id for cause in causes}
    matched, unknown = [], []
    for cause in causes:
        if cause.data is None:
            raise RtkError(f"the common cause {quoted(cause.id)} has members but no failure data")
        if nested := names.intersection(cause.members):
            raise RtkError(
                f"the common cause {quoted(cause.id)} has another common cause as a member "
                f"({listed(sorted(nested))}). List the parts themselves."
            )
        found = [find_parts(member) for member in cause.members]
        unknown += [member for member, parts in zip(cause.members, found, strict=True) if not parts]
        matched.append(CommonCause(cause, tuple(sorted({p for parts in found for p in parts}))))
    if unknown:
        notify(f"the model lacks these members of common causes: {listed(dict.fromkeys(unknown))}")
    return matched
