"""Lists of names in one cell: separated by spaces, with brackets round a name that has some."""

from collections.abc import Iterable

from rtk.core.patterns import lazy_pattern

LISTED_NAME = lazy_pattern(r"\[([^\]]+)\]|(\S+)")


def split_name_list(text: str) -> list[str]:
    """Return the names in a list such as `a [pump 2] c`."""
    return [match[1] or match[2] for match in LISTED_NAME.finditer(text)]


def join_name_list(names: Iterable[str]) -> str:
    """Write names as `split_name_list` reads them."""
    return " ".join(f"[{name}]" if " " in name else name for name in names)
