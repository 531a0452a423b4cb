"""What every command does around its analysis: it chooses the input and writes the result."""

import functools
import io
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import IO, TYPE_CHECKING, Any, TypeAlias, cast

import click

from rtk.api.shared.runs import finish_reading
from rtk.core.errors import FileError, OptionError, RtkError, is_strict, notify
from rtk.core.progress import no_progress, progress_reporter
from rtk.formats.io.failure_mark import write_or_mark
from rtk.registry import COMMANDS

if TYPE_CHECKING:
    from rtk.core.tables.results import Result

DeferredCall: TypeAlias = tuple[Callable[..., "Result"], tuple[Any, ...], dict[str, Any]]

MAX_TERMINAL_ROWS = 100
PIPE_TIMEOUT_SECONDS = 3.0
_MAX_SPOOLED_BYTES = 1 << 24

# While this is set, a command adds its analysis and arguments to the list, and runs nothing.
deferred_calls: ContextVar[list[DeferredCall] | None] = ContextVar("orders", default=None)


def _constants_read_stdin() -> bool:
    constants = click.get_current_context().params.get("constants") or ()
    return any("=@-:" in text.replace(" ", "") for text in constants)


def require_one_stdin(*arguments: str | None) -> bool:
    """Check that at most one argument or option reads standard input, and say whether one does."""
    context = click.get_current_context()
    files = [*arguments, *["-"] * _constants_read_stdin()]
    for option in context.command.params[1:]:
        if isinstance(option.type, click.Path) and option.name != "output":
            value = context.params.get(str(option.name))
            files += value if isinstance(value, tuple) else [value]
    if files.count("-") > 1:
        raise OptionError("only one input can be standard input: name a file for the others")
    return "-" in files


def input_file(given: str | None, *others: str | None) -> str:
    """Return the command's first input, which defaults to standard input.

    `others` are its other arguments. If the input would be a terminal, the usage is shown instead.
    """
    if given is None and not require_one_stdin(*others) and sys.stdin and sys.stdin.isatty():
        raise click.exceptions.NoArgsIsHelpError(click.get_current_context())
    require_one_stdin(given or "-", *others)
    return given or "-"


def input_if_piped() -> str | None:
    """For a command whose input is optional, return "-" if data soon arrives on standard input."""
    if sys.stdin is None or sys.stdin.isatty() or _constants_read_stdin():
        return None
    return "-" if _has_data(sys.stdin) else None


@functools.cache  # a sweep asks again for each of its points
def _has_data(stream: io.TextIOWrapper) -> bool:
    import select

    try:
        if not select.select([stream], [], [], PIPE_TIMEOUT_SECONDS)[0]:
            notify("standard input is ignored, since no data has arrived. Give - to wait for it.")
            return False
        return bool(cast(io.BufferedReader, stream.buffer).peek(1))
    except (OSError, ValueError, AttributeError):
        return False


def is_terminal(output: str) -> bool:
    """Whether the output goes to a terminal."""
    return output == "-" and sys.stdout is not None and sys.stdout.isatty()


@contextmanager
def open_output(output: str) -> Iterator[IO[bytes]]:
    """Open the output, and show progress bars while it is open if standard error is a terminal.

    Do the analysis inside this context, so that a file that cannot be written is reported early.
    """
    from rtk.formats.io.output import replacing

    if output == "-" and sys.stdout is None:
        raise RtkError("standard output is closed")
    try:
        with ExitStack() as stack:
            if sys.stderr is not None and sys.stderr.isatty():
                from rtk.cli.progress import ProgressBars

                bars = ProgressBars()
                stack.callback(progress_reporter.reset, progress_reporter.set(bars.track))
                stack.callback(bars.close)
            stream = sys.stdout.buffer if output == "-" else stack.enter_context(replacing(output))
            yield stream
            stream.flush()
    except OSError as error:
        if output == "-" or isinstance(error, BrokenPipeError):
            raise
        raise FileError.of("write", output, error) from None


def run_analysis(*inputs: Any, **options: Any) -> None:
    """Run the current command's analysis, and write its table."""
    entry = COMMANDS[str(click.get_current_context().command.name)]
    run_and_write(entry.load_api().tabulate, *inputs, **options)


def run_and_write(
    tabulate: "Callable[..., Result]",
    *inputs: Any,
    form: str | None = None,
    output: str = "-",
    **options: Any,
) -> None:
    """Run `tabulate`, and write its table to `output` in the format `form`."""
    from rtk.formats.io.output import form_of

    if (calls := deferred_calls.get()) is not None:
        if form or output != "-":
            raise OptionError("-o and --format belong to sweep itself: put them before the --")
        calls.append((tabulate, inputs, options))
        return
    if options.get("scheduler"):
        import logging

        logging.disable()  # Dask logs the faults that it recovers from; rtk reports the others
    if output != "-":
        form = form or form_of(output) or "csv"
    with open_output(output) as stream:
        result = tabulate(*inputs, **options)
        finish_reading()
        try:
            _write(result, stream, form, is_terminal(output))
        finally:
            if result.failure:  # report this even if the output pipe was closed
                raise result.failure


def _write(result: "Result", stream: IO[bytes], form: str | None, on_terminal: bool) -> None:
    if on_terminal:
        progress_reporter.set(no_progress)  # a progress bar would be mixed in with the rows
    is_for_people = result.document is None and (form == "table" or (form is None and on_terminal))
    if is_for_people and stream.isatty():
        from rtk.formats.tables.terminal import show

        text = io.TextIOWrapper(stream, "utf-8", errors="replace")
        try:
            show(result, text, None if form else MAX_TERMINAL_ROWS)
        finally:
            text.detach()
        return
    pieces = _encoded(result, "table" if is_for_people else form)
    write_or_mark(_held_back(pieces) if is_strict.get() else pieces, stream)


def _encoded(result: "Result", form: str | None) -> Iterator[bytes]:
    """The bytes of the output. A long table is computed as they are taken."""
    if result.document is not None:
        yield from result.document
    elif form is None and result.original is not None:
        yield result.original
    elif form == "table":
        from rtk.formats.tables.terminal import show

        show(result, text := io.StringIO(), None)
        yield text.getvalue().encode(errors="replace")
    elif form == "xlsx":
        from rtk.formats.tables.write_workbook import encode_workbook

        yield encode_workbook(result)
    elif form == "parquet":
        from rtk.formats.tables.write_parquet import encode_parquet

        yield from encode_parquet(result)
    else:
        from rtk.formats.tables.write import encode

        yield from encode(result, form or "csv")
    finish_reading()  # of any table that was read only as the rows were computed


def _held_back(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """The same bytes, but only once all are computed, so that a late notice leaves no output."""
    import tempfile

    with tempfile.SpooledTemporaryFile(_MAX_SPOOLED_BYTES) as spool:
        for piece in pieces:
            spool.write(piece)
        spool.seek(0)
        while piece := spool.read(_MAX_SPOOLED_BYTES):
            yield piece
