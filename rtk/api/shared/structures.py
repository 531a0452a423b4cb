"""Parses the option that joins the rows of a table into a reliability block diagram."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from rtk.core.errors import LimitError, OptionError, RtkError, listed, notify, quoted
from rtk.core.option_names import option_name
from rtk.core.patterns import lazy_pattern
from rtk.core.systems.structure import Structure, k_out_of_n
from rtk.core.systems.structure_text import UnknownElementError, parse_structure
from rtk.formats.io.decoding import text_chunks
from rtk.formats.io.source import File, exists, open_source

_MAX_FILE_BYTES = 1 << 26
# A name in quotes, or else a comment. An id may hold a `#`, as `pump #1` does, so a comment begins
# only where a name could, or at a `#` that stands alone.
_QUOTED_OR_COMMENT = lazy_pattern(
    r"""(?m)(?:^|(?<=[(),]))[ \t]*(?:("[^"\n]*"|'[^'\n]*')|#.*)|[ \t]#(?!\S).*"""
)
_FILE_NAME = lazy_pattern(r"[^(]*(?:/[^(]*|\.[A-Za-z]\w*)")


@dataclass(frozen=True)
class StructureOption:
    """An expression, a file that holds one, or None for all the elements in series.

    The file is read once, however many groups use it, since it may be a pipe.
    """

    given: File | None

    @cached_property
    def _file(self) -> tuple[str, str]:
        """The name of the file, and its text without the comments."""
        assert self.given is not None
        source = open_source(self.given, _MAX_FILE_BYTES)
        text = _QUOTED_OR_COMMENT.sub(lambda match: match[1] or "", "".join(text_chunks(source)))
        return source.name, " ".join(filter(None, map(str.strip, text.splitlines())))

    def parse(
        self, ids: Sequence[str], counts: Sequence[int] | None = None
    ) -> tuple[Structure, list[str]]:
        """Return the structure over the elements that it uses, and their ids.

        With `counts`, each id stands for that many units, and there may be standby groups.
        """
        sizes = counts or [1] * len(ids)
        if self.given is None:
            return k_out_of_n(sum(sizes), sum(sizes)), list(ids)
        parsed = self._parse_expression(ids, counts)
        owners = [name for name, size in zip(ids, sizes, strict=True) for _ in range(size)]
        used = dict.fromkeys(owners[unit] for unit in sorted(parsed.occurrences))
        if unused := [name for name in ids if name not in used]:
            notify(f"the structure leaves out {listed(unused)}")
        return parsed.renumbered, list(used)

    def _parse_expression(self, ids: Sequence[str], counts: Sequence[int] | None) -> Structure:
        given = self.given
        if not isinstance(given, str) or (given not in ids and exists(given)):
            name, text = self._file
            if not text:
                raise RtkError(f"{name} is empty: it should hold a structure such as series(a, b)")
            try:
                return parse_structure(text, ids, counts)
            except RtkError as error:
                raise error.after(f"{name}: ") from None
        try:
            return parse_structure(given, ids, counts)
        except UnknownElementError as error:
            if not _FILE_NAME.fullmatch(given):
                raise
            raise RtkError(f"there is no file {quoted(given)}, and {error}") from None
        except LimitError:
            raise
        except RtkError as error:
            raise OptionError(f"{option_name('structure')}: {error}") from None
