"""A model that follows lines of text, and all that it takes to carry on from a checkpoint."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import numpy as np

from tagm._cli.messages import Notices, with_flags
from tagm._cli.sources import check_width, options_for, overridden_by
from tagm._cli.stream_events import EventLog
from tagm._data.inputs import code_of
from tagm._estimators.base import amend, fitted_model, stream_of
from tagm._estimators.series_model import SeriesModel
from tagm._files.reading import LineParser, ParsedLine, ReadOptions
from tagm._files.reading.cells import Kind, kind_of
from tagm._files.reading.columns.roles import label_of
from tagm._files.reading.delimited import best_separator, split_lines
from tagm._files.reading.names import default_name, distinct_names, find_name
from tagm._files.reading.stream.times import read_time
from tagm._files.reading.wording import list_names
from tagm._fitted.alarm_notices import on_monitor
from tagm._fitted.anomalies import Alarm, alarm_threshold
from tagm._fitted.notes import StreamNote
from tagm._online.intake import Circumstances
from tagm._types import Floats

Reply = dict[str, object]  # A row's answer, with the keys of `Follower.fields` in their order.

_FIRST_ROWS = 3


class Follower:
    def __init__(
        self,
        model: SeriesModel,
        flags: Mapping[str, object],
        learn: bool,
        false_alarm: float | None,
        notices: Notices,
    ) -> None:
        self._model, self._learn, self._notices = model, learn, notices
        options, saved = (
            options_for(fitted_model(model), flags),
            fitted_model(model).notes.get("stream"),
        )
        if saved:
            options = overridden_by(ReadOptions.from_dict(saved["reading"]), flags)
        self._options = replace(options, time=_split_names(options.time, options))
        self._threshold = alarm_threshold(false_alarm) if false_alarm else None
        self.events: EventLog | None = None
        if self._threshold is not None:
            under_way = saved.get("event") if saved else None
            self.events = EventLog(self._threshold, under_way, self._name_of)
            with notices.from_library():
                on_monitor(fitted_model(model), self._threshold)
        # The columns are fixed from the start, so there is one for each state that may be opened.
        self.n_probabilities = max(model.n_states_, getattr(model, "max_states", None) or 0)
        self.fields = ["time", "state", "surprise", "probabilities"]
        self.fields += Alarm._fields if false_alarm else []
        self.fields += ["state_name"] if any(fitted_model(model).names) else []
        self.fields += ["sequence_name"] if options.split_by else []
        self._n_rows = saved.get("n_rows", 0) if saved else 0
        self._first_row = self._n_rows
        self._starts_sequence = saved.get("opens", False) if saved else False
        self._parser: LineParser | None = None
        self._first_times: list[datetime] = []
        self.skipped_as: str | None = None  # what the last line was, if a title or a footer
        if options.resample:
            notices.add(
                f"The model's data was resampled to {options.resample}, and a stream is not. "
                "Send a row for each such step."
            )
        if options.columns:
            parser_state = saved.get("parser") if saved else None
            self._use_columns(_split_names(options.columns, options), parser_state)

    def take(self, line: str | bytes) -> Reply | None:
        """None for a line that holds no row. A ValueError leaves the model as it was."""
        self.skipped_as = None
        if self._parser is None and line.strip():
            self._name_columns(line if isinstance(line, str) else line.decode(errors="replace"))
        if self._parser is None:
            return None
        parsed = self._parser.parse(line)
        self.skipped_as = self._parser.skipped_as
        return self._answer(parsed)

    @property
    def has_header(self) -> bool:
        return bool(self._parser and self._parser.state["header"])

    def finish(self) -> Reply | None:
        """The row that the last lines of a stream in long form left incomplete, if any."""
        return self._answer(self._parser.finish()) if self._parser else None

    def _answer(self, parsed: ParsedLine | None) -> Reply | None:
        if parsed is None or self._parser is None:
            return None
        stream, sequence_name = stream_of(self._model), self._parser.sequence_name
        reply: Reply = {"time": parsed.time or self._n_rows, "sequence_name": sequence_name}
        stream.sequence_name = sequence_name
        self._starts_sequence |= parsed.starts_sequence or self._is_other_than_fitted(sequence_name)
        is_wanted = stream.model.is_timed or self._n_rows < self._first_row + _FIRST_ROWS
        time = read_time(parsed.time, self._options) if is_wanted else None
        self._check_direction(time)
        row, given = self._row_and_circumstances(parsed, time)
        step = row, self._starts_sequence, self._learn
        try:
            if self._threshold is not None and self.events:
                watched = stream.watch(*step, self._threshold, given)
                (proba, surprise), blamed = watched.result, int(watched.findings.culprits[0])
                reply |= watched.alarm._asdict()
                reply["variable"] = self._name_of(blamed) if blamed >= 0 else None
                self.events.add(watched, self._n_rows, parsed.time or self._n_rows)
            else:
                proba, surprise = stream.advance(*step, given)
        except ValueError as error:
            raise ValueError(with_flags(str(error))) from error
        self._starts_sequence, self._n_rows = False, self._n_rows + 1
        state = int(proba.argmax())
        reply |= {
            "state": state,
            "surprise": float(surprise),
            "probabilities": proba.tolist() + [0.0] * (self.n_probabilities - len(proba)),
            "state_name": stream.model.names[state] or str(state),
        }
        return {field: reply[field] for field in self.fields}

    def _row_and_circumstances(
        self, parsed: ParsedLine, time: datetime | None
    ) -> tuple[Floats, Circumstances | None]:
        fitted, values = stream_of(self._model).model, parsed.values
        if not (fitted.columns.inputs or (time and fitted.is_timed)):
            return values, None
        places = [each.position for each in fitted.columns.inputs]
        for each in fitted.columns.inputs:
            if text := label_of(parsed.texts.get(str(each.name), ""), self._options):
                values[each.position] = code_of(text, each)
        given = Circumstances.at(fitted, time, values[places])
        return np.delete(values, places), given

    def _check_direction(self, time: datetime | None) -> None:
        """Say so if the first rows run newest first. A stream cannot be sorted."""
        times = self._first_times
        if not time or len(times) == _FIRST_ROWS:
            return
        times.append(time.replace(tzinfo=None))
        if len(times) == _FIRST_ROWS and all(a > b for a, b in pairwise(times)):
            self._notices.add("The rows arrive newest first, and a stream must run oldest first.")

    def _is_other_than_fitted(self, sequence_name: str | None) -> bool:
        """Whether a stream begins in another sequence than the one that an online fit ended in."""
        last = stream_of(self._model).model.notes.get("last_sequence")
        if self._n_rows or last is None or sequence_name is None:
            return False
        return last != sequence_name and not last.endswith(f": {sequence_name}")

    def _name_of(self, variable: int) -> str:
        """The stream's name for a variable, since the model may have no names."""
        columns = stream_of(self._model).model.columns
        return self._options.columns[columns.every.index(columns.names[variable])]

    def save(self, path: Path) -> None:
        note: StreamNote = {
            "reading": self._options.to_dict(),
            "parser": self._parser.state if self._parser else None,
            "n_rows": self._n_rows,
            "opens": self._starts_sequence,
        }
        if self.events:
            note["event"] = self.events.state
        amend(self._model, lambda fitted: fitted.noting({"stream": note}))
        self._model.save(path)

    def _use_columns(
        self, names: tuple[str, ...], state: Mapping[str, object] | None = None
    ) -> None:
        check_width(fitted_model(self._model), names)
        self._options = replace(self._options, columns=names)
        self._parser = LineParser(names, self._options, state)

    def _name_columns(self, line: str) -> None:
        """A model without column names takes them from the first line, by position."""
        options, width = self._options, self._model.n_features_in_
        text = line.lstrip("\ufeff").rstrip("\r\n")
        [cells] = split_lines([text], options.separator or best_separator([text]))
        is_header = all(kind_of(cell) is not Kind.VALUE for cell in cells)
        fields = distinct_names(cells, []) if is_header else [*map(default_name, range(len(cells)))]
        others = [*options.time, *_split_names(options.exclude, options), options.split_by or ""]
        names = [name for name in fields if not find_name(name, others)]
        if len(names) != width and kind_of(cells[0]) is Kind.WORD and len(cells) < width:
            self.skipped_as = "a title or units"
            return
        if len(names) != width:
            raise ValueError(
                f"The model has {width} unnamed variables, and the line has {len(names)} fields: "
                f"{list_names(names)}. Set others aside with --time or --exclude."
            )
        self._options = replace(options, known_columns=tuple(fields))
        self._use_columns(tuple(names))
        if is_header:
            self._notices.add(
                f"The model has no column names, so it takes {list_names(names)} in that order."
            )


def _split_names(names: tuple[str, ...], options: ReadOptions) -> tuple[str, ...]:
    """A name with commas stands for several, unless the model knows one by that name."""
    known = {*options.known_columns, *(options.columns if options.remembered else ())}
    return tuple(part for name in names for part in ([name] if name in known else name.split(",")))
