"""Parses the option that joins the rows of a table into a reliability block diagram."""

from rtk.core.errors import LimitError, OptionError, RtkError, listed, notify
from rtk.core.option_names import option_name
from rtk.core.systems.structure import Structure, k_out_of_n
from rtk.core.systems.structure_text import UnknownElementError, parse_structure


def parse_structure_option(structure: str | None, ids: list[str]) -> tuple[Structure, list[str]]:
    """Return the structure over the elements that it uses, and their ids. The default is series."""
    if structure is None:
        return k_out_of_n(len(ids), len(ids)), ids
    try:
        parsed = parse_structure(structure, ids)
    except (UnknownElementError, LimitError):
        raise
    except RtkError as error:
        raise OptionError(f"{option_name('structure')}: {error}") from None
    if unused := [name for index, name in enumerate(ids) if index not in parsed.occurrences]:
        notify(f"the structure leaves out {listed(unused)}")
    return parsed.renumbered, [ids[position] for position in sorted(parsed.occurrences)]
