"""Runs an analysis once for each group of rows."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from rtk.core.errors import OptionError, RtkError, notice_prefix, quoted
from rtk.core.tables.results import Result, stack_results
from rtk.formats.tables.table import Column

Members = TypeVar("Members")


def analyse_groups(
    by: Column | None, groups: Iterable[tuple[str, Members]], analyse: Callable[[Members], Result]
) -> Result:
    """Analyse each labelled group, and stack the tables with the label as their first column.

    Errors and notices name the group that they concern. Without `by` there is no such column.
    """
    results = []
    for label, members in groups:
        prefix = f"where {by.name} is {quoted(label)}: " if by else ""
        try:
            with notice_prefix(prefix):
                result = analyse(members)
        except RtkError as error:
            if by is None or isinstance(error, OptionError):
                raise
            raise error.after(prefix) from None
        if by is not None:
            name = f"by_{by.name}" if by.name in result.columns else by.name
            result = result.with_constant(name, label, leading=True)
        results.append(result)
    return results[0] if len(results) == 1 else stack_results(results)
