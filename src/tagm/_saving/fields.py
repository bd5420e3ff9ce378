"""The kinds of field in a model file. Each knows how to write itself, and to read and check.

Every shape is checked on reading, as kernels check no bounds.
"""

import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from tagm._checks import check_float, check_integer


@dataclass(frozen=True)
class Store:
    """The document and the arrays. In a key such as "monitor/dof", a slash opens an object."""

    document: dict[str, Any]
    arrays: dict[str, np.ndarray]

    def put(self, key: str, value: object) -> None:
        if isinstance(value, np.ndarray):
            self.arrays[key] = value
            return
        *sections, name = key.split("/")
        place = self.document
        for section in sections:
            place = place.setdefault(section, {})
        place[name] = value.item() if isinstance(value, np.generic) else value

    def get(self, key: str) -> Any:
        if key in self.arrays:
            return self.arrays[key]
        found = self.document
        for name in key.split("/"):
            found = found[name]
        return found

    def has(self, key: str) -> bool:
        """Whether it is a value other than null, or the start of an array's key."""
        with suppress(KeyError):
            return self.get(key) is not None
        return any(name.startswith(f"{key}/") for name in self.arrays)


class Sizes(dict[str, int]):
    """The lengths of axes, as far as the file has said them. Some follow from others."""

    def __missing__(self, axis: str) -> int:
        match axis:
            case "emitters":
                return self["states"] ** self["emission_order"]
            case "contexts":
                return self["states"] ** self["transition_order"]
            case "histories":
                return max(self["emitters"], self["contexts"])
            case "width":
                return self["d"] * (self["lags"] + 1)
            case "bordered":
                return self["width"] + 1
        return int(axis)


class Field(ABC):
    """`key` is its name in the file, within its section. By default, that is its attribute's."""

    key: str | None = None

    def write(self, store: Store, key: str, value: Any) -> None:
        store.put(key, value)

    @abstractmethod
    def read(self, store: Store, key: str, sizes: Sizes) -> Any: ...

    def at(self, key: str) -> "Field":
        self.key = key
        return self


@dataclass
class Array(Field):
    """`axes` names each axis. One that begins with * may have any length, and so sets it."""

    axes: str
    values: Literal["finite", "positive", "limits", "any", "flags"] = "finite"

    def write(self, store: Store, key: str, value: Any) -> None:
        store.put(key, np.asarray(value, float))

    def read(self, store: Store, key: str, sizes: Sizes) -> np.ndarray:
        array, axes = store.arrays[key], self.axes.split()
        sizes |= {a[1:]: n for a, n in zip(axes, array.shape, strict=False) if a.startswith("*")}
        if array.shape != tuple(sizes[axis.removeprefix("*")] for axis in axes):
            raise ValueError(f"{key} has the wrong shape")
        is_finite = self.values in ("any", "limits") or np.isfinite(array).all()
        is_positive = self.values not in ("positive", "limits") or (array > 0).all()
        if array.dtype != np.float64 or not (is_finite and is_positive):
            raise ValueError(f"{key} has the wrong values")
        return array != 0 if self.values == "flags" else array


@dataclass
class Number(Field):
    least: float = 0.0
    most: float = math.inf

    def read(self, store: Store, key: str, sizes: Sizes) -> float:
        if (value := check_float(key, store.get(key), self.least)) > self.most:
            raise ValueError(f"{key} is too large")
        return value


@dataclass
class Integer(Field):
    least: int = 0
    most: float = math.inf
    axis: str | None = None  # whose length it is

    def read(self, store: Store, key: str, sizes: Sizes) -> int:
        value = check_integer(key, store.get(key), self.least, self.most)
        sizes |= {self.axis: value} if self.axis else {}
        return value


@dataclass
class Plain(Field):
    """A value that is stored as it is, or as `dump` gives it. `load` checks it."""

    load: Callable[[Any], Any]
    dump: Callable[[Any], Any] = lambda value: value

    def write(self, store: Store, key: str, value: Any) -> None:
        store.put(key, self.dump(value))

    def read(self, store: Store, key: str, sizes: Sizes) -> Any:
        return self.load(store.get(key))


@dataclass
class Maybe(Field):
    """A field that is left out where it equals `default`, as it is in files of older versions.

    `shown_by` is the key that is there exactly when the field is, if that is not its own.
    """

    field: Field
    default: Any = None
    shown_by: str | None = None

    def __post_init__(self) -> None:
        self.key = self.field.key

    def write(self, store: Store, key: str, value: Any) -> None:
        if value is not None and (self.default is None or value != self.default):
            self.field.write(store, key, value)

    def read(self, store: Store, key: str, sizes: Sizes) -> Any:
        is_there = store.has(joined(key, self.shown_by or ""))
        return self.field.read(store, key, sizes) if is_there else self.default


@dataclass
class Derived(Field):
    """A value that is not stored, since the sizes give it."""

    of: Callable[[Sizes], Any]

    def write(self, store: Store, key: str, value: Any) -> None:
        """Nothing."""

    def read(self, store: Store, key: str, sizes: Sizes) -> Any:
        return self.of(sizes)


class Group(Field):
    """An object, as fields in the order in which they are read. With the key "", it adds no level.

    `build` takes those of the fields that it names, and `sizes` if it names that. It may check
    them. `parts` gives the fields of an object that does not have them as attributes.
    """

    def __init__(
        self,
        build: Callable[..., Any],
        parts: Callable[[Any], Mapping[str, Any]] | None = None,
        /,
        **fields: Field,
    ) -> None:
        self.build, self.parts, self.fields = build, parts, fields

    def write(self, store: Store, key: str, value: Any) -> None:
        parts = {} if self.parts is None else self.parts(value)
        for name, field in self.fields.items():
            if not isinstance(field, Derived):
                part = parts[name] if name in parts else getattr(value, name)
                field.write(store, joined(key, name if field.key is None else field.key), part)

    def read(self, store: Store, key: str, sizes: Sizes) -> Any:
        values = {
            name: field.read(store, joined(key, name if field.key is None else field.key), sizes)
            for name, field in self.fields.items()
        }
        wanted = inspect.signature(self.build).parameters
        if not any(each.kind is each.VAR_KEYWORD for each in wanted.values()):
            values = {name: value for name, value in values.items() if name in wanted}
        return self.build(**values, **{"sizes": sizes} if "sizes" in wanted else {})


class Section(Group):
    """A group whose sizes are its own, and whose variables are the user's columns."""

    def read(self, store: Store, key: str, sizes: Sizes) -> Any:
        return super().read(store, key, Sizes(sizes, d=sizes["columns"]))


def joined(*parts: str) -> str:
    return "/".join(filter(None, parts))


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise ValueError(otherwise)
