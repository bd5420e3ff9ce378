"""The JSON and arrays of a model file, with checks on whatever is read from them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tagm._chain.model import Chain
from tagm._emissions.model import Emissions
from tagm._estimators.parameters import check_float, check_integer
from tagm._inference.model import Shape
from tagm._types import Floats

_MAX_DOF = 1e15
_EMISSIONS = "means", "precisions", "covariances", "forms", "log_dets"


@dataclass
class Contents:
    """One section of the file. Every shape is checked on reading, as kernels check no bounds."""

    document: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    prefix: str = ""

    def section(self, name: str) -> "Contents":
        """A JSON object of this name, whose arrays are named `name/...`."""
        if not isinstance(document := self.document.setdefault(name, {}), dict):
            raise ValueError(f"{self.prefix}{name} is not an object")
        return Contents(document, self.arrays, f"{self.prefix}{name}/")

    def __contains__(self, name: str) -> bool:
        return name in self.document or self.prefix + name in self.arrays

    def put(self, values: Mapping[str, object], prefix: str = "") -> None:
        for name, value in values.items():
            if isinstance(value, np.ndarray):
                is_flags = value.dtype == bool
                self.arrays[self.prefix + prefix + name] = (
                    value.astype(float) if is_flags else value
                )
            else:
                self.document[name] = value.item() if isinstance(value, np.generic) else value

    def array(self, name: str, *shape: int | None, finite: bool = True) -> Floats:
        """None in the shape is any size."""
        array = self.arrays[self.prefix + name]
        sizes = zip(array.shape, shape, strict=False)
        if array.ndim != len(shape) or any(want not in (None, have) for have, want in sizes):
            raise ValueError(f"{self.prefix}{name} has the wrong shape")
        if array.dtype != np.float64 or (finite and not np.isfinite(array).all()):
            raise ValueError(f"{self.prefix}{name} has the wrong values")
        return array

    def optional_array(self, name: str, *shape: int) -> Floats | None:
        return self.array(name, *shape) if self.prefix + name in self.arrays else None

    def positive(self, name: str, *shape: int, finite: bool = True) -> Floats:
        if not ((array := self.array(name, *shape, finite=finite)) > 0).all():
            raise ValueError(f"{self.prefix}{name} is not positive")
        return array

    def integer(self, name: str, least: int, most: float = math.inf) -> int:
        return check_integer(name, self.document[name], least, most)

    def number(self, name: str, least: float = 0.0) -> float:
        return check_float(name, self.document[name], least)

    def optional_number(self, name: str, least: float = 1e-9) -> float | None:
        return None if self.document[name] is None else self.number(name, least)

    def put_chain(self, chain: Chain) -> None:
        self.put({"start": chain.initial_probs, "transitions": chain.transition_matrix})

    def chain(self, shape: Shape) -> Chain:
        initial_probs = self.array("start", shape.n_histories)
        transition_matrix = self.array("transitions", shape.n_contexts, shape.n_states)
        for proba in (initial_probs, transition_matrix):
            if proba.min() < 0 or not np.allclose(proba.sum(axis=-1), 1):
                raise ValueError("the chain's probabilities do not sum to 1")
        return Chain(initial_probs, transition_matrix, shape.n_emitters)

    def put_emissions(self, emissions: Emissions) -> None:
        self.put({"lags": emissions.lags, "dof": emissions.dof})
        self.put(dict(zip(_EMISSIONS, emissions.arrays(), strict=True)))

    def emissions(self, shape: Shape, d: int) -> Emissions:
        e, width = shape.n_emitters, d * (self.integer("lags", 0) + 1)
        precisions, covariances, forms = (self.array(n, e, width, width) for n in _EMISSIONS[1:4])
        if min(np.einsum("kii->ki", each).min() for each in (precisions, covariances)) <= 0:
            raise ValueError("a variance is not positive")
        if (dof := self.optional_number("dof")) is not None and dof > _MAX_DOF:
            raise ValueError("dof is too large")
        return Emissions(
            self.array("means", e, width), precisions, covariances, forms,
            self.array("log_dets", e), d, dof,
        )  # fmt: skip
