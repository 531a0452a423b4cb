"""Saves a plot or a report that a Python function was asked to write."""

import os

from rtk.core.errors import FileError
from rtk.formats.io.output import replacing


def save_document(contents: bytes, output: str | os.PathLike[str]) -> None:
    """Replace the file `output`, or raise an `RtkError` if it cannot be written."""
    path = os.fspath(output)
    try:
        with replacing(path) as stream:
            stream.write(contents)
    except OSError as error:
        raise FileError.of("write", path, error) from None
