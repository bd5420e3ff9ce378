"""Fills a template, and puts into it everything that the page needs to stand alone."""

import base64
import hashlib
import math
import re
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path

import jinja2
import numpy as np
from markupsafe import Markup, escape

from tagm import __version__
from tagm._data.dataset import Dataset
from tagm._estimators.base import fitted_model
from tagm._estimators.series_model import SeriesModel
from tagm._files.reading.wording import count
from tagm._report.cache import TemplateCache
from tagm._report.clock import Clock
from tagm._report.timeline import shapes
from tagm.plot import _colours
from tagm.plot._names import Names, column_names, input_names, state_labels
from tagm.plot._numbers import percent, rounded

_LONGEST_NAME_EMS = 48
_LONGEST_STATE_EMS = 18
_BOKEH = "bokeh.min.js", "bokeh-api.min.js"
# In the order in which they need each other.
_SCRIPTS = """
    format rows view ticks scene chart timeline
    readout marking gestures keys controls columns copying main
"""


def render(template: str, model: SeriesModel, data: Dataset, **parts: object) -> str:
    """A page about these rows. Every template may use their names and their clock."""
    fitted = fitted_model(model)
    names = Names.of([*column_names(fitted), *input_names(fitted)])
    labels, n_columns = names.labels(_LONGEST_NAME_EMS), len(fitted.columns.names)
    page = (
        _environment()
        .get_template(template)
        .render(
            names=labels[:n_columns],
            inputs=labels[n_columns:],
            name_notes=names.notes,
            state_labels=state_labels(fitted, _LONGEST_STATE_EMS),
            state_names=fitted.names,
            shape=fitted.shape,
            clock=Clock(data),
            n_rows=data.n_rows,
            n_sequences=len(data.lengths),
            **parts,
        )
    )
    # A file name can hold bytes that are not text.
    return page.encode(errors="replace").decode()


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("tagm._report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,  # Each template runs once, so it would cost more than it saves.
        bytecode_cache=TemplateCache(Path(__file__).parent / "__pycache__"),
    )
    environment.filters.update(
        counted=count,
        percent=percent,
        rounded=rounded,
        median=np.median,
        in_batches=_in_batches,
        with_flags=_with_flags,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    scripts = [*map(_bokeh, _BOKEH), _own_script()]
    environment.globals.update(
        colours=_colours,
        shapes=shapes,
        version=__version__,
        style=Markup(
            "".join(_text("styles", f"{name}.css") for name in ("page", "timeline", "edges"))
        ),
        scripts=list(map(Markup, scripts)),
        # The browser runs these scripts and no other, whatever the user's text may hold.
        script_hashes=Markup(" ".join(f"'sha256-{_hash(script)}'" for script in scripts)),
    )
    return environment


def _in_batches(items: Sequence[object], most: int) -> list[Sequence[object]]:
    """As few as can be, and of about one size."""
    size = math.ceil(len(items) / math.ceil(len(items) / most))
    return [items[first : first + size] for first in range(0, len(items), size)]


def _with_flags(notice: str) -> Markup:
    """Its flags as code, which no line breaks."""
    return Markup(re.sub(r"(?<= )--[a-z][a-z-]{,20}\b", r"<code>\g<0></code>", str(escape(notice))))


def _bokeh(name: str) -> str:
    """Read as a file, since importing Bokeh takes longer than writing the page."""
    spec = find_spec("bokeh")
    if spec is None or spec.origin is None:
        raise ImportError("The report needs Bokeh. Install it with: pip install bokeh")
    return (Path(spec.origin).parent / "server/static/js" / name).read_text("utf-8")


def _own_script() -> str:
    parts = (_text("scripts", f"{name}.js") for name in _SCRIPTS.split())
    return '"use strict";\n{\n' + "\n".join(parts) + "}"


def _text(folder: str, name: str) -> str:
    return (files("tagm._report") / folder / name).read_text("utf-8")


def _hash(script: str) -> str:
    return base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
