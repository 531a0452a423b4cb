"""Checks the arguments of a public function against its annotations.

Options are parsed from their text, so many values work that the annotations do not list: a
`Decimal` for a number, a `ZoneInfo` for a time zone, a number for a column's name. A value is
therefore refused at once only if it cannot be meant. Any other value that does not fit is tried,
and is named in the error if the function then fails on it.
"""

import inspect
import os
import typing
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, get_args, get_origin

import numpy as np

from rtk.core.errors import FileError, OptionError, RtkError
from rtk.core.option_names import as_python_argument, naming, option_name


def _allowed_classes(annotation: Any) -> set[Any]:
    """The classes in an annotation. One that is written as text stands for a table or a graph."""
    if isinstance(annotation, str):
        optional = {NoneType} if annotation.endswith("None") else set()
        return {str, os.PathLike, typing.IO, Iterable, *optional}
    if get_origin(annotation) in (typing.Union, UnionType):
        return set().union(*map(_allowed_classes, get_args(annotation)))
    if annotation is object:  # a moment in time, in any of its forms
        return {str, float, NoneType}
    if isinstance(annotation, typing.ForwardRef):  # a DataFrame or a graph
        return {Iterable}
    return {get_origin(annotation) or annotation}


def _is_stream(value: object) -> bool:
    return callable(getattr(type(value), "read", None))


def _is_collection(value: object) -> bool:
    is_iterable = isinstance(value, Iterable) and getattr(value, "ndim", 1) != 0
    return is_iterable and not isinstance(value, str)


def _has_no_text(value: object) -> bool:
    """Whether a value prints only as its type and its address, or is a function or a class."""
    kind: Any = type(value)
    return callable(value) or (kind.__repr__ is object.__repr__ and kind.__str__ is object.__str__)


@dataclass(frozen=True)
class _Argument:
    """One value that was given for a parameter."""

    parameter: inspect.Parameter
    value: Any

    @cached_property
    def classes(self) -> set[Any]:
        """The classes that the parameter takes."""
        return _allowed_classes(self.parameter.annotation)

    @property
    def name(self) -> str:
        """The parameter's name, as a message gives it."""
        return option_name(self.parameter.name)

    def fits(self) -> bool:
        """Whether the value surely has a type that the parameter takes."""
        classes, value = self.classes, self.value
        if Any in classes or Callable in classes:
            return True
        if _is_stream(value):
            return typing.IO in classes
        if hasattr(value, "__arrow_c_stream__") and typing.IO in classes:
            return Iterable in classes
        if isinstance(value, Mapping):
            return Mapping in classes
        if _is_collection(value):
            if typing.IO in classes:
                return Iterable in classes and not isinstance(value, bytes)
            is_texts = isinstance(value, Sequence) and all(isinstance(v, str) for v in value)
            return Iterable in classes or (Sequence in classes and is_texts)
        if isinstance(value, Real) and float in classes:
            return True
        return isinstance(value, tuple(classes & {str, bool, NoneType, os.PathLike}))

    def is_refused(self) -> bool:
        """Whether a value that does not fit cannot have been meant."""
        classes, value = self.classes, self.value
        if value is None:
            return self.parameter.default is self.parameter.empty
        if classes <= {bool, NoneType}:
            return not isinstance(value, Real | np.bool_)
        if typing.IO in classes:
            if _is_collection(value):
                return isinstance(value, bytes)
            return float not in classes or _has_no_text(value)
        if isinstance(value, Mapping):
            return Iterable not in classes  # a list may be given as a mapping's keys
        if _is_collection(value):
            is_empty = isinstance(value, list | tuple) and not value
            return Sequence not in classes and not is_empty
        return _has_no_text(value)

    def wrong_type(self, detail: str = "") -> OptionError:
        """The error that says what the parameter takes."""
        kind = "None" if self.value is None else f"this {type(self.value).__name__}"
        return OptionError(f"{self.name} takes {self._expected()}, not {kind}{detail}")

    def _expected(self) -> str:
        descriptions = {
            typing.IO: "a path or an open file",
            os.PathLike: "a path",
            Mapping: "a mapping",
            Iterable: "a value or a list of values",
            Sequence: "text or a list of texts",
            float: "a number or text",
            str: "text",
            bool: "True or False",
        }
        if typing.IO in self.classes and Iterable in self.classes:
            return "a table (a DataFrame, a list, a path or an open file)"
        return next(text for kind, text in descriptions.items() if kind in self.classes)

    def files(self) -> list[Any]:
        """The paths and streams in the value, if the parameter can name a file."""
        if not self.classes & {os.PathLike, Any}:
            return []
        takes_several = Sequence in self.classes and isinstance(self.value, list | tuple)
        values = self.value if takes_several else [self.value]
        return [v for v in values if isinstance(v, str | os.PathLike) or _is_stream(v)]

    def check(self) -> None:
        """Raise an `RtkError` if the value cannot work."""
        if not self.fits() and self.is_refused():
            raise self.wrong_type()
        for file in self.files():
            if _is_stream(file) and getattr(file, "closed", False):
                raise RtkError(f"{self.name}: the file is closed")
            if isinstance(file, str | os.PathLike) and "\0" in os.fsdecode(file):
                raise RtkError(f"{self.name}: a path cannot contain a null character")

    def names_path(self, path: str) -> bool:
        """Whether one of the value's files has this path."""
        paths = (os.fsdecode(file) for file in self.files() if not _is_stream(file))
        return Path(path) in map(Path, paths)


def _arguments(bound: inspect.BoundArguments) -> Iterator[_Argument]:
    for name, given in bound.arguments.items():
        parameter = bound.signature.parameters[name]
        if parameter.kind is parameter.VAR_KEYWORD:
            yield from (_Argument(parameter.replace(name=k), value) for k, value in given.items())
        else:
            values = given if parameter.kind is parameter.VAR_POSITIONAL else [given]
            yield from (_Argument(parameter, value) for value in values)


@contextmanager
def checked_arguments(bound: inspect.BoundArguments) -> Iterator[None]:
    """Check the arguments of a call, and name the one at fault if the call fails in the block."""
    is_from_python = naming.get() is as_python_argument  # the command line checks its own
    arguments = list(_arguments(bound)) if is_from_python else []
    for argument in arguments:
        argument.check()
    try:
        yield
    except FileError as error:
        if not (culprit := next((a for a in arguments if a.names_path(error.path)), None)):
            raise
        raise RtkError(f"{culprit.name}: {error}") from None
    except (OSError, UnicodeDecodeError) as error:
        if not (streams := [a.name for a in arguments if any(map(_is_stream, a.files()))]):
            raise
        raise RtkError(f"{' or '.join(streams)}: cannot read the open file: {error}") from error
    except (TypeError, AttributeError, ValueError) as error:
        # None is the least likely cause, since it usually just leaves an option out.
        doubtful = sorted((a for a in arguments if not a.fits()), key=lambda a: a.value is None)
        if not doubtful:
            raise
        is_table = typing.IO in doubtful[0].classes and isinstance(doubtful[0].value, Mapping)
        raise doubtful[0].wrong_type(f" ({error})" * is_table) from error
