import base64
from xml.etree import ElementTree

import pytest
from plot.scenes import HOSTILE_NAMES, planted
from report.browser import CHROMIUM, blank_page
from report.pages import page_of

MARKUP = "</title></pre><script>document.title = 'ran'</script>" + "x" * 200
OVERFLOWING = """() => [...document.querySelectorAll('body *')].filter(each =>
    each.getBoundingClientRect().right > document.documentElement.clientWidth + 1
    || each.clientWidth && each.scrollWidth > each.clientWidth + 1
).map(each => each.outerHTML.slice(0, 80))"""

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on PATH")


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    """The page in a browser, and everything that it asked for or complained of."""
    model, X, _ = planted(300, len(HOSTILE_NAMES), 4, names=HOSTILE_NAMES, stay=0.9)
    stability = model.edges().assign(stability=1.0)
    file = tmp_path_factory.mktemp("report") / "report.html"
    html = page_of(model, X, title=MARKUP, notices=[MARKUP], command=MARKUP, stability=stability)
    file.write_text(html, encoding="utf-8")
    with blank_page() as page:
        events = []
        page.on("request", lambda request: events.append(request.url))
        page.on("console", lambda message: events.append(message.text))
        page.goto(file.as_uri())
        yield page, events


@pytest.mark.parametrize(
    ("media", "width"), [("screen", 1280), ("screen", 768), ("screen", 320), ("print", 680)]
)
def test_every_picture_loads_and_nothing_overflows(opened, media, width):
    page, _ = opened
    page.emulate_media(media=media)
    page.set_viewport_size({"width": width, "height": 800})
    page.wait_for_function("() => [...document.images].every(each => each.complete)")
    assert page.evaluate("() => [...document.images].every(each => each.naturalWidth > 0)")
    overflowing = page.evaluate(OVERFLOWING)
    assert not overflowing, "\n".join(overflowing)
    assert page.locator("#when img").bounding_box()["height"] > 300


def test_no_request_leaves_the_file(opened):
    page, events = opened
    assert [event for event in events if not event.startswith("data:")] == [page.url]


def test_hostile_text_stays_text(opened):
    page, _ = opened
    assert page.locator("script, [onerror]").count() == 0
    assert page.title() == MARKUP
    for selector in "h1", ".notices li", "#command pre":
        assert page.locator(selector).inner_text() == MARKUP
    assert set(HOSTILE_NAMES[:6]) <= set(page.locator(".name").all_inner_texts())
    svg = base64.b64decode(page.locator("#when img").get_attribute("src").partition(",")[2])
    labels = {each.text for each in ElementTree.fromstring(svg).findall(".//{*}text")}
    assert {*HOSTILE_NAMES[:3], *HOSTILE_NAMES[4:6]} <= labels
