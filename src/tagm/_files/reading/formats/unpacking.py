"""From a path or a stream to plain bytes, and from bytes to UTF-8 or a refusal by name."""

import codecs
import gzip
import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import pyarrow as pa

from tagm._files.reading.grid import check_unpacked_size
from tagm._files.reading.options import flag
from tagm._files.reading.wording import quote

Source = str | os.PathLike[str] | IO[bytes] | IO[str]

_CHUNK_BYTES = _MAX_COPIED_BYTES = 2**24
_BYTE_ORDER_MARKS = {  # UTF-32 first: its mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "gb18030", "cp932", "cp949", "big5"]
_EXPORT = "Export the table as CSV or Parquet."
_UNPACK = "Unpack it first, or pack it with gzip."
_SIGNATURES = {
    rb"MATLAB \d": ("a MATLAB file", _EXPORT),
    rb"\x89HDF\r\n": ("an HDF5 or NetCDF-4 file", _EXPORT),
    rb"CDF[\x01\x02\x05]": ("a NetCDF file", _EXPORT),
    rb"ARROW1\0|FEA1\0": ("a Feather (Arrow) file", _EXPORT),
    rb"ORC[\0-\x1f]": ("an ORC file", _EXPORT),
    rb"Obj\x01": ("an Avro file", _EXPORT),
    rb"SQLite format 3\0": ("an SQLite database", _EXPORT),
    rb".{8}DUCK[\0-\x7f]\0\0": ("a DuckDB database", _EXPORT),
    rb"\x80[\x02-\x05][\x95c}\](]": ("a Python pickle, which is never opened", _EXPORT),
    rb"RD[XA][23]\n|X\n\0\0\0": ("an R data file", _EXPORT),
    rb"<stata_dta>|[\x71-\x73][\x01\x02]\x01\0": ("a Stata file", _EXPORT),
    rb"\$FL[23]@": ("an SPSS file", _EXPORT),
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": ("a SAS file", _EXPORT),
    rb"TDSm.\0": ("a LabVIEW TDMS file", _EXPORT),
    rb"MDF {5}\d": ("an ASAM MDF file", _EXPORT),
    rb"GDF \d\.\d": ("a GDF recording", "Export it as EDF or CSV."),
    rb"XDF:[\x01\x04\x08]": ("an XDF recording", "Export it as EDF or CSV."),
    rb"\0\0\0\x64\0\0\0\x1f": ("a FIF recording", "Export it as EDF or CSV."),
    rb".{344}n[+i]1\0": ("a NIfTI image", "Export the regions' signals as CSV."),
    rb"RIFF.{4}WAVE": ("a WAV sound file", _EXPORT),
    rb"%PDF-": ("a PDF document", _EXPORT),
    rb"\x89PNG": ("a PNG image", _EXPORT),
    rb"\xff\xd8\xff": ("a JPEG image", _EXPORT),
    rb"GIF8[79]a": ("a GIF image", _EXPORT),
    rb"II\*\0|MM\0\*": ("a TIFF image", _EXPORT),
    rb"BZh\d1AY": ("a bzip2 archive", _UNPACK),
    rb"\xfd7zXZ\0": ("an xz archive", _UNPACK),
    rb"\x28\xb5\x2f\xfd": ("a Zstandard archive", _UNPACK),
    rb"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
    rb"Rar!\x1a": ("a RAR archive", _UNPACK),
    rb".{257}ustar[\0 ]": ("a tar archive", "Unpack it first."),
    rb'\s*(\[\s*)?\{\s*"[^"\n]*"\s*:': ("JSON", _EXPORT),
    rb"\s*<(\?xml|!(?i:doctype)|(?i:html|table)[ >])": ("XML or a web page", _EXPORT),
}
_ARCHIVES = {
    "model.json": "a tagm model, not a table. Give it as MODEL, or to tagm.load",
    ".npy": "a NumPy npz archive. Save one of its arrays as npy",
    "content.xml": "an OpenDocument file. Save it as xlsx",
    "workbook.bin": "an xlsb workbook. Save it as xlsx",
    "document.xml": "a Word document. Save the table as CSV",
}


def read_bytes(source: Source) -> bytes:
    data: bytes | str
    if isinstance(source, str | os.PathLike):
        data = Path(source).expanduser().read_bytes()
    elif hasattr(source, "read"):
        data = source.read()
    else:
        raise TypeError(f"Expected a path or an open file, not {type(source).__name__}.")
    if isinstance(data, str):
        return data.encode()
    return _gunzip(data) if data.startswith(b"\x1f\x8b") else data


def arrow_buffer(data: bytes) -> pa.Buffer:
    """A thread of Arrow's that lets go of Python's bytes while Python exits aborts the process.

    So a small file is copied. After a large one, the threads are done long before the reader is.
    """
    if len(data) > _MAX_COPIED_BYTES:
        return pa.py_buffer(data)
    copy = pa.BufferOutputStream()
    copy.write(data)
    return copy.getvalue()


@contextmanager
def damaged(kind: str) -> Iterator[None]:
    """Turn whatever a decoder raises on a broken file into one clear line."""
    try:
        yield
    except (MemoryError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except pa.ArrowNotImplementedError as error:
        raise ValueError(
            f"The {kind} file uses a feature that PyArrow lacks: {quote(str(error))}. "
            "Save it again with plain floats, integers, text and times."
        ) from error
    except BaseException as error:  # A panic in a Rust decoder is no Exception.
        raise ValueError(
            f"The {kind} file is cut short, damaged or protected. Save or copy it again."
        ) from error


@contextmanager
def errors_naming(source: Source) -> Iterator[None]:
    """Start each error with the path, if there is one."""
    try:
        yield
    except ValueError as error:
        if not isinstance(source, str | os.PathLike):
            raise
        raise ValueError(f"{os.fspath(source)}: {error}") from error.__cause__


def _gunzip(data: bytes) -> bytes:
    packed, unpacked = io.BytesIO(data), io.BytesIO()
    with gzip.GzipFile(fileobj=packed) as file:
        while True:
            with damaged("gzip"):
                if not unpacked.write(file.read(_CHUNK_BYTES)):
                    return unpacked.getvalue()
            # gzip records its size modulo 4 GiB, so project it from the part unpacked.
            check_unpacked_size(unpacked.tell() * len(data) / packed.tell())


def to_utf8(data: bytes, stated: str | None, notices: list[str]) -> bytes:
    """Recode text. A byte-order mark or valid UTF-8 overrules the `stated` encoding."""
    encoding = _unicode_encoding(data)
    if encoding is None:
        data = data.removeprefix(codecs.BOM_UTF8)
        refuse_binary(data)
        with suppress(UnicodeDecodeError):
            if data.isascii() or data.decode():
                return data
        encoding = stated
    if encoding is None:
        encoding = _guess_code_page(data)
        notices.append(
            f"The file is not UTF-8, and was read as {encoding}. "
            f"If names look wrong, set {flag('encoding')}."
        )
        return data.decode(encoding, errors="replace").encode()
    try:
        text = data.decode(encoding).encode()
    except (UnicodeError, LookupError):
        if not data.startswith(tuple(_BYTE_ORDER_MARKS)) and encoding != stated:
            refuse_binary(data)
        raise ValueError(
            f"The file is not valid {encoding}. Save it as UTF-8, or set {flag('encoding')}."
        ) from None
    refuse_binary(text)
    return text


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    start = data[:4096]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    return None


def _guess_code_page(data: bytes) -> str:
    from charset_normalizer import from_bytes

    non_ascii = [line for line in data.splitlines() if not line.isascii()]
    sample = b"\n".join(non_ascii[:200])
    as_utf8 = sample.decode(errors="replace")
    if len(re.findall(r"[^\0-\x7f]", as_utf8)) > 3 * as_utf8.count("\ufffd"):
        return "utf-8"  # with a stray byte or two
    # Detectors do badly on a few accents among ASCII, which nearly always mean Western Europe.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def refuse_other_formats(data: bytes) -> None:
    for signature, (name, remedy) in _SIGNATURES.items():
        if re.match(signature, data[:512], re.DOTALL):
            raise ValueError(f"This is {name}, not a table that tagm reads. {remedy}")


def refuse_binary(text: bytes) -> None:
    """Text holds no control characters, but a logger that lost power leaves a run of zeros."""
    start = text[:4096]
    n_runs_of_zeros = len(re.findall(rb"\0+", start))
    if re.search(rb"[\x01-\x08\x0e-\x19]", start) or n_runs_of_zeros > 2 * start.count(b"\n") + 2:
        raise ValueError(
            "This is a binary file, not a table as text, xlsx, Parquet, npy, EDF or BDF. "
            "Save it as CSV."
        )


def describe_archive(members: list[str]) -> str:
    for ending, name in _ARCHIVES.items():
        if any(member.endswith(ending) for member in members):
            return f"This archive is {name}."
    return "This zip archive is not an xlsx workbook. Unpack it, or save it as xlsx."
