"""Opens a file, a pipe or a stream, and unpacks it if it is compressed."""

import io
import itertools
import os
import stat
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any, TypeAlias

from rtk.core.errors import FileError, RtkError, quoted
from rtk.formats.io.compression import stream_compression, unpack_stream, unpack_zip
from rtk.registry.shared import Shared

File: TypeAlias = str | os.PathLike[str] | IO[bytes] | IO[str]

CHUNK_BYTES = 1 << 20
MAX_UNPACKED = Shared.max_size
WORKBOOK, PARQUET, ARROW_FILE, ARROW_STREAM = "xlsx", "Parquet", "Arrow", "an Arrow stream"
_MAX_LAYERS = 3  # of compression, one inside another
_ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
_BINARY_FORMATS = {
    b"PK\x03\x04": WORKBOOK,  # any other zip archive has been unpacked
    b"PAR1\x15": PARQUET,
    b"ARROW1\0\0": ARROW_FILE,
    b"\xff\xff\xff\xff": ARROW_STREAM,
}
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file: save it as xlsx or CSV",
    b"%PDF-": "a PDF file",
    b"\x89PNG": "a picture",
    b"\xfd7zXZ": "packed with xz: pipe it through xzcat",
    b"BZh91AY": "packed with bzip2: pipe it through bzcat",
    b"SQLite format": "a database: export the table as CSV",
}

# The files that came with the work in hand, by path. Where they are set, no others are read.
attached_files: ContextVar[Mapping[str, bytes] | None] = ContextVar("attached_files", default=None)


@dataclass(frozen=True)
class Source:
    """An input's bytes. `chunks` can be gone through once, and begins with `head`."""

    name: str
    head: bytes
    chunks: Iterator[bytes]
    already_text: bool = False
    path: str | None = None  # a regular file that holds exactly these bytes
    facts: dict[str, None] = field(default_factory=dict)  # how it was unpacked and decoded

    @property
    def binary_format(self) -> str | None:
        """The format of a table that is not text, or None for any other input."""
        formats = _BINARY_FORMATS.items()
        return next((name for mark, name in formats if self.head.startswith(mark)), None)


def exists(path: str) -> bool:
    """Whether there is such a file. Any text may be asked about."""
    if (files := attached_files.get()) is not None:
        return path in files
    with suppress(OSError, ValueError):
        return path == "-" or not stat.S_ISDIR(Path(path).stat().st_mode)
    return False


def split_reference(text: str) -> tuple[str, str] | None:
    """The file of `@FILE:MEASURE...`, whose name may hold colons too, and the rest."""
    pieces = text[1:].split(":")
    if not text.startswith("@") or len(pieces) < 2:
        return None
    count = next((n for n in range(1, len(pieces)) if exists(":".join(pieces[:n]))), 1)
    return ":".join(pieces[:count]), ":".join(pieces[count:])


def read_whole(path: str) -> bytes:
    """All the bytes of a file, as they are stored."""
    return b"".join(_path_chunks(path))


def open_source(
    file: File, most_unpacked: float = MAX_UNPACKED, tap: Callable[[bytes], object] | None = None
) -> Source:
    """Open an input, and unpack it if need be. `tap` sees the bytes before any unpacking."""
    if isinstance(file, str | os.PathLike):
        name, chunks = _name(os.fspath(file)), _path_chunks(os.fspath(file))
    else:
        name, chunks = str(getattr(file, "name", "the input")), _stream_chunks(file)
    source = _peek(name, chunks if tap is None else _tapped(chunks, tap))
    is_direct = isinstance(file, str | os.PathLike) and not tap and attached_files.get() is None
    if is_direct and file != "-" and Path(name).is_file():
        source = replace(source, path=name)
    source = _unpacked(source, most_unpacked)
    for mark, kind in _UNREADABLE.items():
        if source.head.startswith(mark):
            raise RtkError(f"{source.name} is {kind}")
    return replace(source, already_text=isinstance(file, io.TextIOBase))


def _unpacked(source: Source, most: float) -> Source:
    """The source without its layers of compression."""
    for _ in range(_MAX_LAYERS + 1):
        if compression := stream_compression(source.head):
            method, unpacker = compression
            chunks = unpack_stream(unpacker, source.name, source.chunks, CHUNK_BYTES, most)
            fact = f"it is compressed with {method}"
        elif source.head.startswith(_ZIP_MARKS):
            data = b"".join(source.chunks)
            if (member := unpack_zip(source.name, data, CHUNK_BYTES, most)) is None:
                return replace(source, chunks=iter([data]))
            fact, chunks = f"it is {quoted(member[0])} in a zip archive", member[1]
        else:
            return source
        source = replace(_peek(source.name, chunks), facts=source.facts | {fact: None})
    raise RtkError(f"{source.name} is compressed more than {_MAX_LAYERS} times: unpack it first")


def _peek(name: str, chunks: Iterator[bytes]) -> Source:
    head = b""
    while len(head) < CHUNK_BYTES and (chunk := next(chunks, b"")):
        head += chunk
    return Source(name, head, itertools.chain([head], chunks))


def _name(path: str) -> str:
    return "standard input" if path == "-" else path


def _tapped(chunks: Iterator[bytes], tap: Callable[[bytes], object]) -> Iterator[bytes]:
    for chunk in chunks:
        tap(chunk)
        yield chunk


def _path_chunks(path: str) -> Iterator[bytes]:
    try:
        if (files := attached_files.get()) is not None:
            if path not in files:
                raise FileNotFoundError("there is no such file")
            yield from _stream_chunks(io.BytesIO(files[path]))
        elif path != "-":
            with Path(path).open("rb") as stream:
                yield from _stream_chunks(stream)
        elif sys.stdin is not None:
            yield from _stream_chunks(sys.stdin.buffer)
    except OSError as error:
        raise FileError.of("read", _name(path), error) from None


def _stream_chunks(stream: IO[Any]) -> Iterator[bytes]:
    while chunk := stream.read(CHUNK_BYTES):
        yield chunk.encode(errors="replace") if isinstance(chunk, str) else chunk
