"""Compiled templates, kept between runs: compiling them takes longer than filling them."""

from contextlib import suppress
from pathlib import Path

import jinja2
from jinja2.bccache import Bucket

from tagm import __version__


class TemplateCache(jinja2.FileSystemBytecodeCache):
    """Jinja checks each entry against its source. A failure to read or write one is a miss."""

    def __init__(self, folder: Path) -> None:
        super().__init__(str(folder), f"%s-{__version__}-{jinja2.__version__}.jinja")

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(Exception):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            Path(self.directory).mkdir(exist_ok=True)
            super().dump_bytecode(bucket)
