import io
import os

import pytest
from hypothesis import HealthCheck, settings

from tagm._files.reading import ReadOptions, read_sequences

_ALWAYS = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=60, derandomize=True, **_ALWAYS)
settings.register_profile(
    "long", max_examples=int(os.environ.get("EXAMPLES", 1)), derandomize=False, **_ALWAYS
)
settings.load_profile("long" if "EXAMPLES" in os.environ else "quick")


@pytest.fixture(scope="session")
def read():
    """Read text or bytes; return the first sequence and all the notices as one string."""

    def read(content, remembered=None, **options):
        data = content.encode() if isinstance(content, str) else content
        reading = read_sequences(io.BytesIO(data), remembered or ReadOptions(**options))
        return reading.sequences[0], "\n".join(reading.notices)

    return read


@pytest.fixture(scope="session")
def remember():
    """The options that a model fitted on this text would keep."""

    def remember(text, **options):
        data = text.encode() if isinstance(text, str) else text
        return read_sequences(io.BytesIO(data), ReadOptions(**options)).options

    return remember
