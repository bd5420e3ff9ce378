"""`help()` is enough to use each public class, method and function."""

import doctest
import inspect
import re
from functools import cached_property

import pytest

import tagm

RESULTS = tagm.Forecast, tagm.Backtest, tagm.datasets.Planted  # Users do not construct these.
NEVER_RAISE = (tagm.datasets.load_us_macro,)


def public_objects():
    """Each once, by its qualified name, without what is inherited from other packages."""
    found = {}
    for module in tagm, tagm.plot, tagm.datasets:
        for each in filter(callable, (getattr(module, name) for name in module.__all__)):
            found[f"{module.__name__}.{each.__name__}"] = each
            for base in getattr(each, "__mro__", ()):
                if base.__module__.startswith("tagm"):
                    names = [n for n in vars(base) if not re.match(r"_|set_\w+_request", n)]
                    found |= {f"{base.__name__}.{n}": getattr(base, n) for n in names}
    del found["tagm.TAGMWarning"]
    return found


PUBLIC = public_objects()
CALLABLES = {name: each for name, each in PUBLIC.items() if callable(each)}


def sections_of(each):
    _, *parts = re.split(r"^(\w+)\n-+\n", inspect.getdoc(each), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


@pytest.mark.parametrize("name", CALLABLES)
def test_parameters_results_and_errors_are_documented(name):
    each = CALLABLES[name]
    sections, signature = sections_of(each), inspect.signature(each)
    if each in RESULTS:
        assert "Attributes" in sections
        return
    entries = re.findall(r"^\**(\w[\w, ]*?)(?: :.*)?$", sections.get("Parameters", ""), re.M)
    documented = {word for entry in entries for word in entry.split(", ")}
    assert documented == set(signature.parameters) - {"self"}
    if not inspect.isclass(each):
        assert "Returns" in sections or signature.return_annotation is None
        assert "Raises" in sections or each in NEVER_RAISE


def test_attributes_are_documented():
    attributes = {n: p for n, p in PUBLIC.items() if isinstance(p, property | cached_property)}
    assert len(attributes) > 20
    assert [name for name, each in attributes.items() if not each.__doc__] == []


@pytest.mark.filterwarnings("ignore::tagm.TAGMWarning")
@pytest.mark.parametrize("name", [name for name in CALLABLES if ">>>" in CALLABLES[name].__doc__])
def test_the_examples_run(name):
    text = inspect.getdoc(CALLABLES[name])
    example = doctest.DocTestParser().get_doctest(text, {"tagm": tagm}, name, None, 0)
    assert not doctest.DocTestRunner().run(example).failed
