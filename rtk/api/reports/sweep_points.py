"""One point of a sweep: a call of an analysis, which gives the same result on any worker."""

import hashlib
import os
import pickle
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtk.api.shared.options import parse_pairs
from rtk.api.shared.runs import checked_run, finish_reading
from rtk.core.errors import OptionError, RtkError, collecting_notices
from rtk.core.progress import no_progress, progress_reporter
from rtk.core.tables.results import Numeral, Result
from rtk.formats.io.resume_file import PointResult
from rtk.formats.io.source import attached_files, exists, split_reference
from rtk.registry import COMMANDS

_NEUTRAL_OPTIONS = ("jobs", "scheduler", "explain", "strict")  # they do not affect the result
# The keys in stored resume files were computed with this text. It must not follow rtk's version,
# or those files would no longer match.
_KEY_VERSION = "0.1.0"


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str | os.PathLike):
        yield os.fspath(value)
    elif isinstance(value, list | tuple | dict):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _texts(part)


def _canonical(value: object) -> object:
    """A stable form of an argument for hashing. Pickles of plain values vary between runs."""
    if isinstance(value, dict):
        return sorted((str(name), _canonical(part)) for name, part in value.items())
    if isinstance(value, list | tuple):
        return list(map(_canonical, value))
    if isinstance(value, str | int | float | os.PathLike | None):
        return str(value)
    return hashlib.sha256(pickle.dumps(value)).hexdigest()


@dataclass(frozen=True)
class Point:
    """The swept values at one point, and the command's arguments with those values filled in."""

    values: dict[str, str]
    command: str
    inputs: tuple[Any, ...]
    options: dict[str, Any]

    def __str__(self) -> str:
        return " ".join(f"{name}={value}" for name, value in self.values.items())

    def paths(self) -> list[str]:
        """The arguments that name files, standard input among them."""
        texts = list(_texts([self.inputs, self.options]))
        constants = parse_pairs("constants", self.options.get("constants", ()))
        texts += [
            reference[0] for text in constants.values() if (reference := split_reference(text))
        ]
        return [text for text in dict.fromkeys(texts) if exists(text)]

    def key(self, digests: Mapping[str, str]) -> str:
        """The digest that identifies the point in a resume file.

        It covers the command, its arguments and seed, and the contents of its files.
        """
        options = {
            name: value for name, value in self.options.items() if name not in _NEUTRAL_OPTIONS
        }
        files = [digests[path] for path in self.paths()]
        # Stored resume files name an analysis like this, wherever its module now is.
        analysis = f"rtk.api.{COMMANDS[self.command].module_}"
        contents = _canonical([_KEY_VERSION, analysis, self.inputs, options, files])
        return hashlib.sha256(repr(contents).encode(errors="replace")).hexdigest()


def run_point(files: Mapping[str, bytes], point: Point) -> PointResult:
    """Run a point's analysis, which reads its files from the contents given in `files`."""
    tokens = attached_files.set(files), progress_reporter.set(no_progress)
    try:
        with collecting_notices() as notices, checked_run():
            result = COMMANDS[point.command].load_api().tabulate(*point.inputs, **point.options)
            finish_reading()
            return PointResult(_columns(result), result.in_hours, notices)
    except RtkError as error:
        raise error.after(f"at {point}: ") from None
    finally:
        attached_files.reset(tokens[0])
        progress_reporter.reset(tokens[1])


def _columns(result: Result) -> dict[str, list[Any]]:
    if result.failure:
        raise result.failure
    if result.document is not None:
        raise OptionError("the command writes no table, so its results cannot be joined")
    columns: dict[str, list[Any]] = {name: [] for name in result.columns}
    for block in result.blocks:
        for cells, more in zip(columns.values(), block, strict=True):
            cells += map(_as_builtin, more) if more.dtype == object else more.tolist()
    return columns


def _as_builtin(cell: Any) -> Any:
    if isinstance(cell, Numeral):
        return cell.number()
    return cell.item() if isinstance(cell, np.generic) else cell
