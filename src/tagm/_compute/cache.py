"""The disk cache of compiled kernels.

A compiled kernel includes the code of everything that it calls, but Numba's cache checks only the
kernel's own file, and pip leaves that cache in place on an upgrade. So here an entry's name holds a
hash of all kernel sources. Each entry also has a checksum, since damaged machine code would crash
the process.
"""

import hashlib
import os
import pickle
import re
import sys
import uuid
from collections.abc import Iterator
from contextlib import suppress
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path
from types import FunctionType

import numba
from numba.core.base import BaseContext
from numba.core.caching import FunctionCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

_IMPORTS_A_COMPILER = re.compile(
    rb"^\s*(?:from|import) (?:numba|llvmlite|tagm\._compute(?:\.| import .*\b)(?:kernels|lanes))\b",
    re.MULTILINE,
)
_CHECKSUM_SIZE = hashlib.sha256().digest_size


def kernel_sources(folder: Traversable) -> Iterator[Traversable]:
    """The modules under a folder that define kernels, or decide how they are compiled."""
    for entry in sorted(folder.iterdir(), key=lambda each: each.name):
        if entry.name.endswith(".py"):
            with suppress(OSError):  # An editor's lock file may be a link to nowhere.
                if _IMPORTS_A_COMPILER.search(entry.read_bytes()):
                    yield entry
        elif entry.name != "__pycache__" and entry.is_dir():
            yield from kernel_sources(entry)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


# Read on import, so that a process that outlives an upgrade does not cache old code as new.
_SOURCES = _digest(b"".join(source.read_bytes() for source in kernel_sources(files("tagm"))))


class KernelCache(FunctionCache):
    """Numba's cache, in Numba's choice of folder. A failure to read or write it is a miss."""

    def __init__(self, function: FunctionType) -> None:
        super().__init__(function)
        # A frozen program has no sources, and there Numba's own stamp is that of the executable.
        frozen = getattr(sys, "frozen", False) and self._impl.locator.get_source_stamp()
        self._kernel = f"{function.__module__}.{function.__name__}"
        self._cache_file = _Entries(Path(self.cache_path), self._kernel, frozen)

    def has_entries(self) -> bool:
        return any(Path(self.cache_path).glob(f"{self._kernel}-{_SOURCES}-*.nbc"))

    def load_overload(self, sig: object, target_context: BaseContext) -> CompileResult | None:
        with suppress(Exception):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: object, data: CompileResult) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


class _Entries:
    """One file for each signature of a kernel, with no index for processes to race on."""

    def __init__(self, folder: Path, name: str, stamp: object) -> None:
        self._folder, self._name = folder, name
        self._context = stamp, numba.__version__, sys.implementation.cache_tag

    def load(self, key: object) -> object:
        content = self._path(key).read_bytes()
        checksum, payload = content[:_CHECKSUM_SIZE], content[_CHECKSUM_SIZE:]
        return pickle.loads(payload) if hashlib.sha256(payload).digest() == checksum else None

    def save(self, key: object, data: object) -> None:
        payload, partial = dumps(data), self._folder / f"{uuid.uuid4().hex}.tmp"
        try:
            partial.write_bytes(hashlib.sha256(payload).digest() + payload)
            os.replace(partial, self._path(key))
        finally:
            partial.unlink(missing_ok=True)
        for entry in self._folder.glob(f"{self._name}-*.nbc"):
            if _SOURCES not in entry.name:
                entry.unlink(missing_ok=True)

    def flush(self) -> None:
        for entry in self._folder.glob(f"{self._name}-*.nbc"):
            entry.unlink(missing_ok=True)

    def _path(self, key: object) -> Path:
        variant = _digest(repr((key, self._context)).encode())
        return self._folder / f"{self._name}-{_SOURCES}-{variant}.nbc"
