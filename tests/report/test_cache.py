import jinja2

from tagm._report.cache import TemplateCache


def rendered(source, folder):
    loader, cache = jinja2.DictLoader({"page": source}), TemplateCache(folder)
    return jinja2.Environment(loader=loader, bytecode_cache=cache).get_template("page").render(x=1)


def test_an_entry_that_is_stale_damaged_or_unwritable_is_only_a_miss(tmp_path):
    folder = tmp_path / "cache"
    assert [rendered("{{ x }}", folder), rendered("{{ x + 1 }}", folder)] == ["1", "2"]
    (entry,) = folder.iterdir()
    entry.write_bytes(entry.read_bytes()[:30])
    assert rendered("{{ x + 1 }}", folder) == "2"
    assert rendered("{{ x + 2 }}", entry / "under a file") == "3"
