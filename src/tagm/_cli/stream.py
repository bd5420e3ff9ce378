"""`tagm stream`."""

import io
import itertools
import select
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from tagm._checks import check_integer
from tagm._cli.follower import Follower, Reply
from tagm._cli.interrupts import Interrupts
from tagm._cli.messages import Notices, say
from tagm._cli.models import allow_new_states, saved_model
from tagm._cli.outputs import check_writable
from tagm._cli.results import PROBABILITY_DECIMALS, probability_names
from tagm._cli.sources import standard_input
from tagm._cli.stream_events import FIELDS as EVENT_FIELDS
from tagm._files.reading.wording import count
from tagm._files.writing import csv_line, json_text

_ROWS_BETWEEN_CHECKPOINTS = 1_000
_FALSE_ALARM = 0.01
_MAX_LINE_LENGTH = 2**20
_UTF16 = {b"\xff\xfe": "utf-16-le", b"\xfe\xff": "utf-16-be"}

_Line = str | bytes | None  # None stands for one that is too long.


class Request(NamedTuple):
    model: str
    reading: Mapping[str, object]
    learn: bool
    false_alarm: float | None
    max_states: int | None
    checkpoint: Path | None
    checkpoint_every: int | None
    as_json: bool
    events: bool = False
    fail_on_event: bool = False


def run(request: Request, interrupts: Interrupts) -> bool:
    """Whether it stopped to fail for an event."""
    every = _ROWS_BETWEEN_CHECKPOINTS
    if request.checkpoint_every is not None:
        every = check_integer("--checkpoint-every", request.checkpoint_every, 1)
        if request.checkpoint is None:
            raise ValueError("--checkpoint-every needs --checkpoint FILE.")
    model, notices = saved_model(request.model), Notices()
    learn = request.learn or request.max_states is not None
    if request.max_states is not None:
        allow_new_states(model, request.max_states)
    if getattr(model, "max_states", None) and not learn:
        notices.add("This model can open new states, but only with --learn.")
    rate = request.false_alarm or (
        _FALSE_ALARM if request.events or request.fail_on_event else None
    )
    follower = Follower(model, request.reading, learn, rate, notices)
    if request.checkpoint:
        _check_checkpoint(request.checkpoint, request.model)

    def save() -> None:
        if request.checkpoint:
            follower.save(request.checkpoint)

    def send(replies: list[Reply]) -> None:
        for reply in replies:
            _send(json_text(reply) + b"\n" if request.as_json else _as_csv(reply))

    lines, log = _lines(standard_input()), follower.events
    if request.events and not request.as_json:
        _send(csv_line(EVENT_FIELDS))
    elif not request.as_json:
        header: Reply = {field: field for field in follower.fields}
        _send(_as_csv(header | {"probabilities": probability_names(follower.n_probabilities)}))
    # Interrupts take effect only between rows, so a checkpoint holds exactly the answered rows.
    with interrupts.held(), notices.from_library():
        try:
            # With a checkpoint, the rest of an incomplete row may come after a restart.
            replies = _replies(lines, follower, interrupts, finish=not request.checkpoint)
            for number, reply in enumerate(replies, 1):
                news = log.taken() if log else []
                send(news if request.events else [reply])
                if request.fail_on_event and any(each["status"] == "open" for each in news):
                    return True
                if number % every == 0:
                    save()
            if log and request.events and not request.checkpoint:
                log.close()
                send(log.taken())
        finally:
            save()
    return False


def _replies(
    lines: Iterator[_Line], follower: Follower, interrupts: Interrupts, finish: bool
) -> Iterator[Reply]:
    answered = refused = passed = 0
    for number in itertools.count(1):
        with interrupts.allowed():
            line = next(lines, "")
            _wait_until_writable()
        if line == "":
            break
        try:
            if line is None:
                raise ValueError(f"It is longer than {_MAX_LINE_LENGTH:,} characters.")
            reply = follower.take(line)
        except ValueError as error:
            say(f"Skipped line {number}: {error}")
            refused += 1
            continue
        if follower.skipped_as:
            say(f"Left out line {number} as {follower.skipped_as}.")
            passed += 1
        if reply is not None:
            answered += 1
            yield reply
    if finish and (reply := follower.finish()):
        yield reply
    elif (refused or (passed and not follower.has_header)) and not answered:
        skipped = count(refused + passed, "line")
        raise ValueError(f"No row could be read, and {skipped} had to be skipped.")


def _as_csv(reply: Reply) -> bytes:
    """A list is spread over a cell for each entry."""
    cells = [
        cell for each in reply.values() for cell in (each if isinstance(each, list) else [each])
    ]
    if "expected" in reply:  # In the user's units, which may be tiny.
        return csv_line(float(f"{c:.9g}") if isinstance(c, float) else c for c in cells)
    return csv_line(
        round(cell, PROBABILITY_DECIMALS) if isinstance(cell, float) else cell for cell in cells
    )


def _lines(source: BinaryIO) -> Iterator[_Line]:
    """Each line as soon as it is complete."""
    # Either byte of a byte-order mark is noise by itself, and is dropped.
    mark = b""
    while mark not in _UTF16 and source.peek(1)[:1] in (b"\xff", b"\xfe"):  # type: ignore[attr-defined]
        mark = mark[-1:] + source.read(1)
    is_utf16 = mark in _UTF16
    # Latin-1 finds the line ends and keeps the bytes, which the parser decodes.
    text = io.TextIOWrapper(source, _UTF16.get(mark, "latin-1"), errors="replace")
    while line := text.readline(_MAX_LINE_LENGTH):
        if len(line) < _MAX_LINE_LENGTH:
            yield line if is_utf16 else line.encode("latin-1")
            continue
        while line and not line.endswith("\n"):
            line = text.readline(_MAX_LINE_LENGTH)
        yield None


def _wait_until_writable() -> None:
    """A slow reader must block the stream here, where it can still be interrupted."""
    with suppress(OSError):  # Not every output can be watched.
        select.select([], [sys.stdout], [])


def _send(line: bytes) -> None:
    sys.stdout.buffer.write(line)
    sys.stdout.buffer.flush()


def _check_checkpoint(checkpoint: Path, model: str) -> None:
    if not checkpoint.parent.is_dir():
        raise ValueError(f"There is no folder {checkpoint.parent} for the checkpoint. Make it.")
    check_writable(checkpoint.parent)
    if not checkpoint.exists() or checkpoint.samefile(model):
        return
    if checkpoint.is_file() and not checkpoint.stat().st_size:
        return
    if not (checkpoint.is_file() and _is_model(checkpoint)):
        raise ValueError(f"{checkpoint} exists and is not a model. Give --checkpoint another name.")
    say(f"{checkpoint} will be replaced. To carry on from it instead, give it as MODEL.")


def _is_model(path: Path) -> bool:
    try:
        saved_model(str(path))
    except ValueError:
        return False
    return True
