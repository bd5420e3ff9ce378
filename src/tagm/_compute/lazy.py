"""A part of a model that is worked out when it is first wanted, as most fits never want it."""

from collections.abc import Callable
from typing import Generic, TypeVar

from tagm._compute.threads import serial_libraries

_Value = TypeVar("_Value")


class Lazy(Generic[_Value]):
    def __init__(self, make: Callable[[], _Value]) -> None:
        self._make: Callable[[], _Value] | None = make

    @classmethod
    def of(cls, value: _Value) -> "Lazy[_Value]":
        lazy = cls(lambda: value)
        lazy._value, lazy._make = value, None
        return lazy

    def get(self) -> _Value:
        if (make := self._make) is not None:
            with serial_libraries():
                self._value = make()
            self._make = None
        return self._value

    def __getstate__(self) -> dict[str, object]:
        """A pickle holds the result, and not the user's rows that it was made from."""
        return {"_value": self.get(), "_make": None}
