"""The resume file of a sweep: JSON Lines, with a header and then a line for each finished point."""

import json
import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from rtk.core.errors import FileError, RtkError

FORMAT = 1
_FORMAT_KEY = "rtk_sweep"


@dataclass(frozen=True)
class PointResult:
    """The table of one point, as a list for each column, and the notices that it raised."""

    columns: dict[str, list[Any]]
    in_hours: bool
    notices: list[str]


def _encode_cell(cell: Any) -> Any:
    """Write NaN and infinity, which JSON lacks, as lists, so that they differ from text."""
    return [repr(cell)] if isinstance(cell, float) and not math.isfinite(cell) else cell


def _decode_cell(cell: Any) -> Any:
    return float(cell[0]) if isinstance(cell, list) else cell


@dataclass(frozen=True)
class ResumeFile:
    """An open resume file, with the points that it already held."""

    path: Path
    seed: int  # of the run that created the file
    finished: dict[str, PointResult]  # by the digest of the point's inputs

    @classmethod
    def open(cls, path: str | os.PathLike[str], seed: int) -> Self:
        """Read the file, or create it with this `seed`. An incomplete last line is removed."""
        file = Path(path)
        try:
            data = file.read_bytes() if file.exists() else b""
            # What follows the last line end is a line that an interruption cut short.
            *lines, partial = data.split(b"\n")
            opening = f'{{"{_FORMAT_KEY}":'.encode()
            if not opening.startswith(data[: len(opening)]):
                raise RtkError(f"{file} is not a resume file, so it is left alone: name another")
            resume_file = cls(file, *_parse_lines(file, lines)) if lines else cls(file, seed, {})
            if partial:
                os.truncate(file, len(data) - len(partial))
        except OSError as error:
            raise FileError.of("read", file, error) from None
        if not lines:
            resume_file._append({_FORMAT_KEY: FORMAT, "seed": str(seed)})
        return resume_file

    def add(self, key: str, point: dict[str, str], result: PointResult) -> None:
        """Append a finished point to the file."""
        columns = {name: list(map(_encode_cell, cells)) for name, cells in result.columns.items()}
        self._append({"point": point, "key": key} | vars(result) | {"columns": columns})

    def _append(self, record: dict[str, Any]) -> None:
        try:
            with self.path.open("ab") as stream:
                stream.write(json.dumps(record, separators=(",", ":")).encode() + b"\n")
        except OSError as error:
            raise FileError.of("write", self.path, error) from None


def _parse_lines(file: Path, lines: list[bytes]) -> tuple[int, dict[str, PointResult]]:
    seed, finished = 0, {}
    for number, line in enumerate(lines, 1):
        try:
            record = json.loads(line)
            if number == 1:
                if record[_FORMAT_KEY] > FORMAT:
                    raise RtkError(f"the resume file {file} was written by a later version of rtk")
                seed = int(record["seed"])
            elif line.strip():
                columns = {k: list(map(_decode_cell, v)) for k, v in record["columns"].items()}
                finished[record["key"]] = PointResult(
                    columns, record["in_hours"], record["notices"]
                )
        except RtkError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError):
            raise RtkError(
                f"{file}, line {number} is damaged. Delete that line to resume."
            ) from None
    return seed, finished
