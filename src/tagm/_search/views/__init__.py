"""The views of a sample in which states are sought. To add one, write its file and list it here."""

from tagm._search.sample import Sample
from tagm._search.views.autoregression import autoregressions
from tagm._search.views.base import View
from tagm._search.views.levels import levels
from tagm._search.views.windows import windows


def views_of(sample: Sample) -> list[View]:
    return [*levels(sample), *autoregressions(sample), *windows(sample)]
