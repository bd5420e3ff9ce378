"""The commands and their help. Each imports its work only when it runs."""

import shlex
from pathlib import Path
from typing import Annotated, NamedTuple, cast

import typer
from typer import Argument, Context, Option

from tagm import __version__
from tagm._cli.flags import LINE_READING, MODEL, READING, SWITCH, given, rate, taking
from tagm._cli.interrupts import Interrupts
from tagm._cli.patterns import expanded

app = typer.Typer(add_completion=False, context_settings={"help_option_names": ["-h", "--help"]})

_AS_BEFORE = "Reading (by default, as the model's own data was read)"
_Model = Annotated[str, Argument(metavar="MODEL", help="A model.tagm, or a checkpoint.")]
_Files = Annotated[
    list[str], Argument(metavar="FILE", callback=expanded, help="Tables, or - for standard input.")
]
_Json = Annotated[
    bool, Option("--json", metavar=SWITCH, help="Write JSON to standard output, for scripts.")
]


class Invocation(NamedTuple):
    arguments: list[str]
    interrupts: Interrupts


def _show_version(asked: bool) -> None:
    if asked:
        print(f"tagm {__version__}")
        raise typer.Exit


@app.callback()
def tagm(
    version: Annotated[
        bool,
        Option(
            "--version",
            metavar=SWITCH,
            callback=_show_version,
            is_eager=True,
            help="Show the version.",
        ),
    ] = False,
) -> None:
    """Find the regimes in a time series, and what depends on what in each.

    \b
    Examples:
      tagm fit data.xlsx
      tagm report tagm-output/model.tagm new.csv
      tagm predict tagm-output/model.tagm new.csv
      tagm forecast tagm-output/model.tagm data.xlsx --horizon 5
      tagm anomalies tagm-output/model.tagm new.csv
      tail -f log.csv | tagm stream tagm-output/model.tagm --alarm 0.01
    """


@app.command()
@taking("Reading", READING)
@taking("Model (what is left out is chosen for you)", MODEL)
def fit(
    context: Context,
    files: Annotated[
        list[str],
        Argument(
            metavar="FILE",
            callback=expanded,
            help="CSV or other text, xlsx, Parquet, npy, EDF, BDF, a folder of Parquet files, "
            "or - for standard input. Each is one sequence.",
        ),
    ],
    out: Annotated[Path, Option(metavar="DIR", help="Where to write.")] = Path("tagm-output"),
    known: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="A column that names the state of some rows, and is blank elsewhere.",
        ),
    ] = None,
    example: Annotated[
        list[str] | None,
        Option(
            metavar="START..END=NAME",
            help="A stretch of one state, by its times or row numbers. May be repeated.",
        ),
    ] = None,
    alternative: Annotated[
        int,
        Option(metavar="N", min=1, help="Fit this one of the divisions that a fit lists."),
    ] = 1,
    align: Annotated[
        str | None,
        Option(metavar="MODEL", help="Number and name the states as this earlier model does."),
    ] = None,
    edge_stability: Annotated[
        bool,
        Option(
            "--edge-stability",
            metavar=SWITCH,
            help="Resample the data to see how often each edge is found.",
        ),
    ] = False,
    validate: Annotated[
        bool,
        Option("--validate", metavar=SWITCH, help="Check that the states are real, by refitting."),
    ] = False,
    groups: Annotated[
        str | None,
        Option(metavar="COLUMN", help="Compare the groups of sequences that this column names."),
    ] = None,
    covariates: Annotated[
        list[str] | None,
        Option(metavar="COLUMNS", help="Adjust that comparison for these, such as age,site."),
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Fit a folder on this Dask cluster.")
    ] = None,
    as_json: _Json = False,
    **flags: object,
) -> None:
    """Find the regimes and their graphs, and write a report.

    Writes states.csv, segments.csv, edges.csv, visits.csv, model.tagm and report.html.

    \b
    Examples:
      tagm fit data.xlsx
      tagm fit prices.csv --transform log-return --states 2-4 --dof 4
      tagm fit monday.csv tuesday.csv --exclude id --na -999 --out week
      tagm fit pump.csv --known activity --min-duration 5min
      tagm fit pump.csv --example 120..300=idle --example 900..1100=loaded
      tagm fit fleet.csv --split-by machine --baseline sequence
      tagm fit plant.csv --inputs "*Set Point" --seasons 1D
      tagm fit parquet-folder --states 5
    """
    from tagm._learning.precompile import begin_compiling

    # Started first, so that compiling runs in parallel with the slow imports below.
    begin_compiling(cast(int | None, flags.get("jobs")))
    from tagm._cli.fit import Request, run

    command = shlex.join(["tagm", *context.obj.arguments])
    reading, model = given(READING, flags), given(MODEL, flags)
    request = Request(
        files=files,
        out=out,
        reading=reading,
        model=model,
        known=known,
        examples=example or [],
        alternative=alternative,
        align=align,
        edge_stability=edge_stability,
        validate=validate,
        groups=groups,
        covariates=covariates or [],
        scheduler=scheduler,
        as_json=as_json,
        command=command,
    )
    run(request, context.obj.interrupts)


@app.command()
@taking(_AS_BEFORE, READING)
def report(
    context: Context,
    model: _Model,
    files: _Files,
    out: Annotated[
        Path, Option(metavar="FILE", help="Where to write; in a folder, as tagm-report.html.")
    ] = Path("."),
    horizon: Annotated[
        int | None,
        Option(metavar="N", help="How many rows to forecast; by default a season, or 12."),
    ] = None,
    future: Annotated[
        str | None, Option(metavar="FILE", help="The inputs of the coming rows, such as weather.")
    ] = None,
    false_alarm: Annotated[
        float,
        Option(
            metavar="RATE", parser=rate, help="The share of normal rows that may raise an alarm."
        ),
    ] = 0.01,
    groups: Annotated[
        str | None,
        Option(metavar="COLUMN", help="Compare the groups of sequences that this column names."),
    ] = None,
    covariates: Annotated[
        list[str] | None,
        Option(metavar="COLUMNS", help="Adjust that comparison for these, such as age,site."),
    ] = None,
    **flags: object,
) -> None:
    """Write a report on new data: its states, its events and the forecast.

    \b
    Examples:
      tagm report tagm-output/model.tagm march.csv --out march.html
      tagm report tagm-output/model.tagm today.csv --horizon 24 --future weather.csv
      tagm report tagm-output/model.tagm study.csv --split-by subject --groups arm
    """
    from tagm._cli.report import Request, run

    request = Request(
        model=model,
        files=files,
        out=out,
        reading=given(READING, flags),
        horizon=horizon,
        future=future,
        false_alarm=false_alarm,
        groups=groups,
        covariates=covariates or [],
        command=shlex.join(["tagm", *context.obj.arguments]),
    )
    run(request)


@app.command()
@taking(_AS_BEFORE, READING)
def predict(
    model: _Model,
    files: _Files,
    as_json: _Json = False,
    **flags: object,
) -> None:
    """Write each row's state and state probabilities, as CSV.

    \b
    Examples:
      tagm predict tagm-output/model.tagm new.csv > new-states.csv
      tagm predict tagm-output/model.tagm new.xlsx --sheet March --json
    """
    from tagm._cli.predict import run

    run(model, files, given(READING, flags), as_json)


@app.command()
@taking(_AS_BEFORE, READING)
def forecast(
    model: _Model,
    file: Annotated[
        str, Argument(metavar="FILE", help="The rows so far, or - for standard input.")
    ],
    horizon: Annotated[int, Option(metavar="N", help="How many rows ahead.")] = 1,
    backtest: Annotated[
        bool,
        Option(
            "--backtest",
            metavar=SWITCH,
            help="Instead, forecast each row of FILE from the rows before it.",
        ),
    ] = False,
    future: Annotated[
        str | None, Option(metavar="FILE", help="The inputs of the coming rows, such as weather.")
    ] = None,
    as_json: _Json = False,
    **flags: object,
) -> None:
    """Write the next rows' state probabilities, means and quantiles, as CSV.

    \b
    Examples:
      tagm forecast tagm-output/model.tagm data.csv --horizon 12
      tagm forecast tagm-output/model.tagm data.csv --horizon 24 --future weather.csv
      tagm forecast tagm-output/model.tagm later.csv --backtest > forecasts.csv
    """
    if backtest and future is not None:
        raise ValueError("A backtest uses the inputs that came, so leave out --future.")
    if backtest:
        from tagm._cli.backtest import run as run_backtest

        run_backtest(model, file, horizon, given(READING, flags), as_json)
    else:
        from tagm._cli.forecast import run

        run(model, file, horizon, future, given(READING, flags), as_json)


@app.command()
@taking(_AS_BEFORE, READING)
def anomalies(
    context: Context,
    model: _Model,
    files: Annotated[
        list[str] | None,
        Argument(
            metavar="FILE",
            callback=lambda files: expanded(files or []),
            help="Tables, or - for standard input.",
        ),
    ] = None,
    false_alarm: Annotated[
        float,
        Option(
            metavar="RATE", parser=rate, help="The share of normal rows that may raise an alarm."
        ),
    ] = 0.01,
    events: Annotated[
        bool, Option("--events", metavar=SWITCH, help="Write a line for each incident, not row.")
    ] = False,
    sensitivity: Annotated[
        bool,
        Option(
            "--sensitivity",
            metavar=SWITCH,
            help="Write the least lasting offset that raises an alarm. It takes no FILE.",
        ),
    ] = False,
    fail_on_event: Annotated[
        bool, Option("--fail-on-event", metavar=SWITCH, help="Exit with status 3 on any event.")
    ] = False,
    as_json: _Json = False,
    **flags: object,
) -> bool:
    """Write which rows are unlike the fitted ones, and the variable to blame, as CSV.

    \b
    Examples:
      tagm anomalies tagm-output/model.tagm today.csv > alarms.csv
      tagm anomalies tagm-output/model.tagm today.csv --false-alarm 0.001
      tagm anomalies tagm-output/model.tagm today.csv --events --fail-on-event
      tagm anomalies tagm-output/model.tagm --sensitivity
    """
    if not (files or sensitivity):
        context.fail("Missing argument 'FILE'.")
    if sensitivity and (events or fail_on_event):
        context.fail("--sensitivity looks at no rows, so it finds no events. Run it by itself.")
    from tagm._cli.anomalies import Request, run

    choices = false_alarm, events, sensitivity, fail_on_event, as_json
    return run(Request(model, files or [], given(READING, flags), *choices))


@app.command()
@taking(_AS_BEFORE, LINE_READING)
def stream(
    context: Context,
    model: _Model,
    learn: Annotated[
        bool, Option("--learn", metavar=SWITCH, help="Update the model with each row.")
    ] = False,
    alarm: Annotated[
        float | None,
        Option(
            metavar="RATE",
            parser=rate,
            help="Raise alarms, at this rate of false alarms, such as 0.01.",
        ),
    ] = None,
    events: Annotated[
        bool,
        Option("--events", metavar=SWITCH, help="Write events as they open and close, not rows."),
    ] = False,
    fail_on_event: Annotated[
        bool,
        Option("--fail-on-event", metavar=SWITCH, help="Stop with status 3 when an event opens."),
    ] = False,
    max_states: Annotated[
        int | None, Option(metavar="N", help="Open new states, up to N in all; implies --learn.")
    ] = None,
    checkpoint: Annotated[
        Path | None,
        Option(metavar="FILE", help="Save here every so often, at the end, and when stopped."),
    ] = None,
    checkpoint_every: Annotated[
        int | None, Option(metavar="ROWS", help="Rows between checkpoints; 1000 by default.")
    ] = None,
    as_json: _Json = False,
    **flags: object,
) -> bool:
    """Answer each row of standard input with its state, as it arrives.

    Writes the state, how surprising the row was, and the state probabilities, as CSV.

    \b
    Examples:
      tail -f log.csv | tagm stream tagm-output/model.tagm
      tail -f log.csv | tagm stream tagm-output/model.tagm --alarm 0.001
      tail -f log.csv | tagm stream tagm-output/model.tagm --events
      sensor | tagm stream tagm-output/model.tagm --learn --checkpoint live.tagm
      sensor | tagm stream live.tagm --learn --checkpoint live.tagm
    """
    from tagm._cli.stream import Request, run

    reading = given(LINE_READING, flags)
    request = Request(
        model, reading, learn, alarm, max_states, checkpoint, checkpoint_every, as_json
    )
    request = request._replace(events=events, fail_on_event=fail_on_event)
    return run(request, context.obj.interrupts)


@app.command()
def rename(
    model: _Model,
    names: Annotated[
        list[str],
        Argument(metavar="STATE=NAME", help="A state's number or present name, and its new name."),
    ],
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Save here, and leave MODEL as it is.")
    ] = None,
) -> None:
    """Name the states of a saved model, without a refit.

    \b
    Examples:
      tagm rename tagm-output/model.tagm 0=off 1=cooling
    """
    from tagm._cli.models import rename_states

    rename_states(model, names, out)
