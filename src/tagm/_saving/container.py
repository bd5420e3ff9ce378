"""The container of a saved model: a zip of one JSON document and plain NumPy arrays."""

import json
import math
import os
import tokenize
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from tagm._files.atomic import atomic_write
from tagm._limits import MAX_UNPACKED_MODEL_BYTES

FORMAT, VERSION = "tagm-model", 3
_DOCUMENT = "model.json"
_MAX_DOCUMENT_BYTES = 2**26
_NOT_A_MODEL = "is not a tagm model. Give a file written by save or by tagm fit."
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    tokenize.TokenError,
    EOFError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)


class _RefusedError(Exception):
    """A file that is whole but cannot be used. The message follows the path."""


def write_model_file(
    path: str | os.PathLike[str], document: Mapping[str, object], arrays: Mapping[str, np.ndarray]
) -> None:
    if (
        sum(array.nbytes for array in arrays.values())
        > MAX_UNPACKED_MODEL_BYTES - _MAX_DOCUMENT_BYTES
    ):
        raise ValueError(
            f"The model is over {_limit()}, so it could not be opened again. Fit a smaller one."
        )
    text = json.dumps({"format": FORMAT, "version": VERSION, **document}, indent=1, allow_nan=False)
    with atomic_write(path) as file, zipfile.ZipFile(file, "w") as archive:
        with _new_entry(archive, _DOCUMENT) as entry:
            entry.write(text.encode())
        for name, array in arrays.items():
            with _new_entry(archive, f"{name}.npy") as entry:
                np.lib.format.write_array(
                    entry, np.ascontiguousarray(array), (1, 0), allow_pickle=False
                )


def read_model_file(path: str | os.PathLike[str]) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Nothing in the file is run, and sizes are checked before anything is unpacked."""
    with open(path, "rb") as file:
        try:
            if file.read(2) != b"PK":
                raise _RefusedError(_NOT_A_MODEL)
            with zipfile.ZipFile(file) as archive:
                return _read(archive)
        except _RefusedError as error:
            raise ValueError(f"{os.fspath(path)} {error}") from None
        except (*_DAMAGE, OSError) as error:
            raise damaged(path, error) from None


@contextmanager
def reporting_damage(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise damaged(path, error) from None


def damaged(path: str | os.PathLike[str], cause: Exception) -> ValueError:
    return ValueError(
        f"{os.fspath(path)} is truncated or damaged ({cause}). Restore it, or fit again."
    )


def _new_entry(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    entry = zipfile.ZipInfo(name)  # With a fixed date, so that equal models are equal files.
    entry.compress_type = zipfile.ZIP_DEFLATED
    return archive.open(entry, "w", force_zip64=True)


def _read(archive: zipfile.ZipFile) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    entries = {entry.filename: entry for entry in archive.infolist()}
    if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_MODEL_BYTES:
        raise _RefusedError(f"would unpack to over {_limit()}, the limit for a model.")
    document = None
    if _DOCUMENT in entries and entries[_DOCUMENT].file_size <= _MAX_DOCUMENT_BYTES:
        with archive.open(_DOCUMENT) as file:
            document = json.loads(file.read(_MAX_DOCUMENT_BYTES))
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise _RefusedError(_NOT_A_MODEL)
    if document.get("version") not in range(1, VERSION + 1):
        raise _RefusedError(
            f"has format version {document.get('version')!r}, from a newer tagm; this one reads "
            f"up to version {VERSION}. Upgrade tagm."
        )
    names = [name for name in entries if name.endswith(".npy")]
    return document, {
        name.removesuffix(".npy"): _read_array(archive, entries[name]) for name in names
    }


def _read_array(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> np.ndarray:
    # NumPy takes some damage for a header that Python 2 wrote, and warns of that.
    with archive.open(entry) as file, warnings.catch_warnings(action="ignore"):
        np.lib.format.read_magic(file)
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        if (
            dtype.kind not in "iuf"
            or math.prod(shape) * dtype.itemsize != entry.file_size - file.tell()
        ):
            raise ValueError(f"{entry.filename} is not the array of numbers that it claims to be")
        file.seek(0)
        array = np.lib.format.read_array(file, allow_pickle=False)
    return np.ascontiguousarray(array, dtype.newbyteorder("="))


def _limit() -> str:
    return f"{MAX_UNPACKED_MODEL_BYTES // 2**30} GiB"
