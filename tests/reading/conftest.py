import io

import pytest

from tagm._files.reading import ReadOptions, read_sequences


@pytest.fixture
def read():
    """Read text or bytes; return the first sequence and all the notices as one string."""

    def read(content, remembered=None, **options):
        data = content.encode() if isinstance(content, str) else content
        reading = read_sequences(io.BytesIO(data), remembered or ReadOptions(**options))
        return reading.sequences[0], "\n".join(reading.notices)

    return read


@pytest.fixture
def remember():
    """The options that a model fitted on this text would keep."""

    def remember(text, **options):
        return read_sequences(io.BytesIO(text.encode()), ReadOptions(**options)).options

    return remember
