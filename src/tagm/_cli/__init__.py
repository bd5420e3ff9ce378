"""The `tagm` command.

`commands` declares the interface and imports nothing heavy, so that help is instant. Each command
has a module of its own name, which raises on failure; `main` turns that into one line and a status.
"""

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from contextlib import suppress

from tagm._cli.interrupts import Interrupts
from tagm._cli.messages import describe, say

_FAILED, _MISUSED, _EVENT, _SIGNALLED, _CLOSED_PIPE = 1, 2, 3, 128, 141
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if arguments is None:
        arguments = sys.argv[1:]
        _set_up_process()
    with Interrupts() as interrupts:
        try:
            return _EVENT if _run(list(arguments), interrupts) else 0
        except (Exception, KeyboardInterrupt) as error:
            interrupts.disarm()
            _flush_output()
            return _explain_failure(error, interrupts.received)


def _set_up_process() -> None:
    # Most objects come from imports and live until exit, so collect garbage rarely.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
    # Under PYTHONUNBUFFERED, a write that a full disk cuts short would pass unnoticed.
    if isinstance(sys.stdout.buffer, io.FileIO):
        raw = io.FileIO(sys.stdout.fileno(), "w", closefd=False)
        sys.stdout = io.TextIOWrapper(io.BufferedWriter(raw), sys.stdout.encoding)


def _run(arguments: list[str], interrupts: Interrupts) -> bool:
    """Whether the command asks to fail for an event."""
    import typer

    from tagm._cli.commands import Invocation, app

    command = typer.main.get_command(app)
    invocation, result = Invocation(arguments, interrupts), None
    # Typer's own `main` would box usage errors, and answer Ctrl-C and closed pipes its own way.
    with (
        suppress(typer.Exit),
        command.make_context("tagm", [*arguments] or ["--help"], obj=invocation) as context,
    ):
        result = command.invoke(context)
    sys.stdout.flush()
    return result is True


def _explain_failure(error: BaseException, signal: int | None) -> int:
    # An interrupt that lands in an import or a compiler comes out as some other error.
    if signal is not None and isinstance(error, KeyboardInterrupt | ImportError | SystemError):
        say("interrupted.")
        return _SIGNALLED + signal
    if isinstance(error, BrokenPipeError):
        return _CLOSED_PIPE
    if hasattr(error, "format_message"):  # Typer has moved these classes between versions.
        path = getattr(getattr(error, "ctx", None), "command_path", "tagm")
        message = error.format_message()
        say(f"error: {message}{'' if message.endswith(tuple('.?)')) else '.'} See '{path} --help'.")
        return _MISUSED
    if sys.flags.dev_mode:
        raise error
    say(f"error: {describe(error)}")
    return _FAILED


def _flush_output() -> None:
    """Python would otherwise fail again, noisily, when it flushes standard output at exit."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
