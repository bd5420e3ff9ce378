"""From a path or a stream to plain bytes, and from bytes to UTF-8."""

import codecs
import gzip
import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from tagm import _limits
from tagm._files.reading.options import flag
from tagm._files.reading.signatures import refuse_binary

Source = str | os.PathLike[str] | IO[bytes] | IO[str]

_CHUNK_BYTES = 2**24
_BYTE_ORDER_MARKS = {  # UTF-32 first: its mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "gb18030", "cp932", "cp949", "big5"]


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


def check_unpacked_size(size: float) -> None:
    if size > _limits.MAX_UNPACKED_TABLE_BYTES:
        raise ValueError(
            f"The file unpacks to more than the limit of "
            f"{_limits.MAX_UNPACKED_TABLE_BYTES / 2**30:.3g} GiB. Split it into smaller files."
        )


def check_width(n_columns: int) -> None:
    if n_columns > _limits.MAX_COLUMNS:
        raise ValueError(
            f"The table has {n_columns:,} columns, and the limit is {_limits.MAX_COLUMNS:,}. "
            f"Keep fewer, or use {flag('transposed', True)} if time runs along the columns."
        )


@contextmanager
def damaged(kind: str) -> Iterator[None]:
    """Turn whatever a decoder raises on a broken file into one clear line."""
    try:
        yield
    except (MemoryError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # A panic in a Rust decoder is no Exception.
        raise ValueError(
            f"The {kind} file is cut short, damaged or protected. Save or copy it again."
        ) from error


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
