"""The page as a reader uses it. Every test also fails on a request or a word in the console."""

import io
import json
import shlex
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from plot.scenes import HOSTILE_NAMES, planted, scene
from report.browser import CHROMIUM, PATIENCE, chromium, eventually, settle, wait_until_live
from report.pages import alternative, event, new_data_page, noting, page_of, story

from tagm import load
from tagm._cli import main
from tagm._cli.known_states import with_examples
from tagm._cli.training import Files
from tagm._estimators.base import fitted_model
from tagm._report.groups import Comparison

MARKUP = "</title></pre></script><!--<script>document.title = 'ran'</script>" + "x" * 200
FIT = ["fit", "Ann's $data.csv", "--states", "2-4", "--starts", "1", "--json"]
OVERFLOWING = """() => [...document.querySelectorAll('main *:not(svg *, .axis *)')].filter(each =>
    each.getBoundingClientRect().right > document.documentElement.clientWidth + 1
).map(each => each.outerHTML.slice(0, 80))"""
BLUE, ORANGE, GREEN = (194, 221, 237), (249, 232, 194), (194, 232, 222)  # Shades of the states.

pytestmark = [
    pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on PATH"),
    pytest.mark.filterwarnings("ignore::tagm.TAGMWarning"),
]


@pytest.fixture(scope="module")
def tabs():
    """A tab for each set of options, with what it asked for or complained of. New ones are slow."""
    with chromium() as browser:

        @cache
        def tab(**options):
            page = browser.new_page(permissions=["clipboard-read", "clipboard-write"], **options)
            page.set_default_timeout(1_000 * PATIENCE)
            page.on("request", lambda request: events.append(request.url))
            page.on("console", lambda message: events.append(message.text))
            page.on("pageerror", lambda error: events.append(str(error)))
            return page

        events = []
        yield tab, events


@pytest.fixture
def show(tabs, tmp_path):
    (tab, events), file = tabs, tmp_path / "shown.html"

    def opened(html, width=1000, has_scripts=True, **options):
        file.write_text(html, encoding="utf-8")
        page = tab(java_script_enabled=has_scripts, **options)
        page.emulate_media(media="screen")
        page.set_viewport_size({"width": width, "height": 900})
        page.goto(file.as_uri())
        if has_scripts:
            wait_until_live(page)
        page.evaluate("document.getElementById('timeline').scrollIntoView()")
        return page

    events.clear()
    yield opened
    assert [event for event in events if not event.startswith("data:")] == [file.as_uri()]


@pytest.fixture(scope="module")
def plain():
    model, X = story()
    noting(model, alternatives=[alternative(2), alternative(3, [[0, 2], [250, 0]])])
    return page_of(model, X)


@pytest.fixture(scope="module", params=["fit", "new data"])
def hostile(request):
    model, X, _ = planted(300, len(HOSTILE_NAMES) + 1, 4, names=[*HOSTILE_NAMES, MARKUP], stay=0.9)
    model.rename_states({0: "</script><b>a", 1: "$$x$$"})
    noting(model, alternatives=[alternative(4), alternative(2, [[0, 1]])])
    frames = [X[:150].copy(), X[150:].copy()]
    frames[0].attrs["tagm_sequence"], frames[1].attrs["tagm_sequence"] = "<!--<script>", "</option>"
    groups = pd.Series([MARKUP, "<img src=x>"], name=MARKUP)
    tested = model.compare_groups([X[:50]] * 5 + [X[50:99]] * 5, groups.repeat(5).to_numpy())
    texts = {"title": MARKUP, "notices": [MARKUP], "command": shlex.quote(MARKUP)}
    texts["comparison"] = Comparison(groups, [MARKUP], tested)
    if request.param == "fit":
        return page_of(model, frames, stability=model.edges().assign(stability=1.0), **texts)
    return new_data_page(model, frames, event_table=event(X, 5, 9, MARKUP), **texts)


def point(page, share, lane=0):
    box = page.locator(".lane:not(.off) .box").nth(lane).bounding_box()
    return box["x"] + share * box["width"], box["y"] + box["height"] / 2


def drag(page, start, end):
    page.mouse.move(*point(page, start))
    page.mouse.down()
    page.mouse.move(*point(page, end), steps=2)
    page.mouse.up()
    settle(page)


def in_view(page):
    settle(page)
    return page.locator(".in-view").inner_text()


def pixels_of(page, lane=0):
    """Of a lane and the margin around its trace."""
    box = page.locator(".lane .plot").nth(lane).bounding_box()
    return np.asarray(Image.open(io.BytesIO(page.screenshot(clip=box))).convert("RGB"), int)


def shades_at(page, *shares):
    line = pixels_of(page)[1]
    return [each for share in shares for each in line[int(share * len(line))].tolist()]


def extent_of(flags):
    """Where the first and the last of these pixels stand, from 0 to 1."""
    places = np.flatnonzero(flags) / len(flags)
    return [*places[:1], *places[-1:]]


def copied(page, box):
    """What the button of this command puts on the clipboard."""
    page.locator(f"{box} .command button").click()
    shown = page.locator(f"{box} code").last.inner_text()
    eventually(lambda: page.evaluate("navigator.clipboard.readText()"), shown)
    return shown


def as_a_shell_reads(text):
    script = f"printf '%s\\0' {text}"
    return subprocess.check_output(["sh", "-c", script], text=True).split("\0")[:-1]


def test_zooming_panning_and_hovering(show, plain):
    page = show(plain)
    assert in_view(page) == "1 Jan 2021 to 15 May 2022 · 500 rows"
    page.get_by_label("Zoom in").click()
    assert in_view(page) == "6 May 2021 to 10 Jan 2022 · 250 rows"
    assert "Jul 2021" in page.locator(".axis .live").inner_text()
    page.get_by_label("Pan", exact=True).check()
    drag(page, 0.1, 0.9)
    assert in_view(page).startswith("1 Jan 2021 to 7 Sep 2021")
    page.mouse.move(*point(page, 210.5 / 250, lane=1))
    when, state, value = page.locator(".tip").inner_text().splitlines()
    assert (when, state) == ("30 Jul 2021", "State 1")
    shown = float(value.removeprefix("flow: ").replace("\N{MINUS SIGN}", "-"))
    assert shown == pytest.approx(story()[1]["flow"].iloc[210], abs=1e-4)
    page.keyboard.down("Control")
    page.mouse.wheel(0, -100)
    page.keyboard.up("Control")
    page.locator(".in-view:not(:text('250 rows'))").wait_for()
    page.locator("#states a[data-rows='200 299']").click()
    assert in_view(page) == "31 May 2021 to 16 Dec 2021 · 200 rows"


def test_picking_an_alternative_shades_by_it_and_shows_its_command(show, plain):
    page = show(plain)
    eventually(lambda: shades_at(page, 0.2, 0.55), pytest.approx([*BLUE, *ORANGE], abs=3))
    assert not page.locator(".refit").is_visible()
    page.locator(".strip .box").nth(1).click()
    page.mouse.move(0, 0)
    eventually(lambda: shades_at(page, 0.2, 0.55), pytest.approx([*GREEN, *BLUE], abs=3))
    assert copied(page, ".refit") == "tagm fit data.csv --alternative 2"


def test_the_keyboard_does_it_all(show, plain):
    page = show(plain)
    page.get_by_label("This fit").focus()
    page.keyboard.press("ArrowDown")
    assert page.locator(".refit").is_visible()
    for key in "Tab Tab Home ArrowRight Shift+ArrowRight Shift+ArrowRight ArrowDown".split():  # noqa: SIM905
        page.keyboard.press(key)
    assert page.locator(".dock code").inner_text() == "--example 2021-01-05..2021-01-13=NAME"
    assert "State 2 of alternative 2\nflow: " in page.locator(".tip").inner_text()
    page.keyboard.press("+")
    assert in_view(page).endswith(" 251 rows")
    page.keyboard.press("PageDown")
    assert in_view(page).startswith("26 Jul 2021")
    page.keyboard.press("Enter")
    assert in_view(page).startswith("3 Jan 2021 to 15 Jan 2021")
    page.keyboard.press("Escape")
    assert not page.locator(".dock").is_visible()


def test_fingers_mark_pinch_and_still_scroll_the_page(show, plain):
    page = show(plain, width=375, has_touch=True, is_mobile=True)
    session = page.context.new_cdp_session(page)

    def touch(*paths):
        for step in range(6):
            places = [np.add(start, np.subtract(end, start) * step / 5) for start, end in paths]
            points = [{"x": x, "y": y, "id": at} for at, (x, y) in enumerate(places)]
            kind = "touchMove" if step else "touchStart"
            session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        settle(page)

    touch((point(page, 0.4), point(page, 0.2)), (point(page, 0.6), point(page, 0.8)))
    assert 150 < int(in_view(page).split()[-2]) < 250
    touch((point(page, 0.2), point(page, 0.6)))
    assert page.locator(".dock code").inner_text().startswith("--example 2021-")
    before = page.evaluate("scrollY")
    touch((point(page, 0.5, lane=2), point(page, 0.5, lane=0)))
    eventually(lambda: page.evaluate("scrollY") > before, True)


@pytest.fixture
def fit(tmp_path, monkeypatch, capsys):
    """Runs the command on a file whose name needs quoting, and returns its summary."""
    monkeypatch.chdir(tmp_path)
    planted(300, 3, 4, separation=3.0, stay=0.9)[1].rename_axis("day").to_csv(FIT[1])

    def run(arguments):
        assert main(arguments) == 0
        return json.loads(capsys.readouterr().out)

    return run


def test_a_copied_flag_runs(show, fit):
    fit(FIT)
    page = show(Path("tagm-output/report.html").read_text("utf-8"))
    drag(page, 10.5 / 300, 30.5 / 300)
    name = 'it\'s $HOME; `a` "b"=c@d'
    page.get_by_placeholder("NAME").fill(name)
    fit([*FIT, *as_a_shell_reads(copied(page, ".dock"))])
    assert set(pd.read_csv("tagm-output/states.csv")["state_name"][10:31]) == {name}


def test_a_shown_command_fits_its_alternative(show, fit):
    listed = fit(FIT)["alternatives"]
    assert fitted_model(load("tagm-output/model.tagm")).notes["alternatives"][1]["runs"]
    page = show(Path("tagm-output/report.html").read_text("utf-8"))
    page.get_by_label("Alternative 2").check()
    program, *arguments = as_a_shell_reads(page.locator(".refit code").first.inner_text())
    summary = fit(arguments)
    assert program == "tagm" and summary["alternatives"][1]["chosen"]
    assert summary["n_states"] == listed[1]["n_states"] != listed[0]["n_states"]


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(1, 101),
        pd.Index(np.arange(100) * 0.1 - 7, name="depth"),
        pd.date_range("2021-06-30 23:30", periods=100, freq="min", tz="Asia/Tokyo"),
        pd.date_range("1969-12-31 23:59:59.9", periods=100, freq="3906250ns"),
        pd.to_timedelta(np.arange(100) * 3_906_250 + 10**14, "ns"),
    ],
    ids=["rows", "numbers", "zoned", "nanoseconds", "durations"],
)
def test_the_flags_hold_just_the_marked_rows_of_each_sequence(show, index):
    model, X, _ = planted(200)
    frames = [X[:100].set_axis(index), X[100:].set_axis(index)]
    for frame, name in zip(frames, ["O'Neil @ home", "a=b"], strict=True):
        frame.attrs = {"tagm_sequence": name, "tagm_reading": {}}
    page = show(page_of(model, frames))
    drag(page, 60.5 / 201.6, 132.1 / 201.6)
    flags = as_a_shell_reads(page.locator(".dock code").inner_text())
    assert flags[::2] == ["--example"] * 2
    labels = np.concatenate(with_examples(Files(frames, []), flags[1::2]))
    assert np.flatnonzero(labels == "NAME").tolist() == list(range(60, 131))
    assert not page.locator(".repeats").is_visible()


def test_a_flag_that_would_take_in_other_rows_says_so(show):
    model, X, _ = planted(200)
    times = pd.date_range("2021-10-31", periods=200, freq="min", tz="UTC")
    page = show(page_of(model, X.set_axis(times.tz_convert("Europe/Paris"))))
    drag(page, 0.05, 0.1)
    assert page.locator(".repeats").is_visible()


@pytest.mark.parametrize("has_scripts", [True, False])
def test_a_spike_of_one_row_is_drawn_to_the_top_of_its_lane(show, has_scripts):
    model, X, _ = planted(40_000, 2)
    X.iloc[30_000, 0] = 500
    page = show(new_data_page(model, X, event_table=event(X, 0, 1, "v1")), has_scripts=has_scripts)
    spike = pytest.approx([0.75, 0.75], abs=0.005)
    eventually(lambda: extent_of(pixels_of(page)[15].max(axis=1) < 190), spike)


def test_any_column_can_be_given_a_lane(show):
    model, X, states = planted(100, 40)
    page = show(page_of(model, X, states=states))
    assert page.locator(".lane:visible").count() == 30
    name = page.locator(".lane.off bdi").last.text_content()
    page.locator(".chooser summary").click()
    page.get_by_label("Find a column").fill(name)
    page.get_by_text("Those listed").click()
    settle(page)
    assert page.locator(".lane:visible bdi").all_inner_texts() == [name]
    page.mouse.move(*point(page, 0.505))
    shown = page.locator(".tip b").inner_text().replace("\N{MINUS SIGN}", "-")
    assert float(shown) == pytest.approx(X[name].iloc[50], abs=1e-4)


@pytest.mark.parametrize("has_scripts", [True, False])
def test_new_data_has_its_events_marked_and_a_band_past_the_last_row(show, has_scripts):
    model, X = story()
    html = new_data_page(model, X, horizon=125, event_table=event(X, 50, 99, "heat"))
    page = show(html, has_scripts=has_scripts)

    def line():
        pixels = pixels_of(page)
        return pixels[len(pixels) // 3]

    marked = pytest.approx([0.08, 0.16], abs=0.005)
    eventually(lambda: extent_of(np.subtract(*line().T[:2]) > 50), marked)
    assert line()[int(0.95 * len(line()))] == pytest.approx([200, 215, 231], abs=4)
    assert shades_at(page, 0.9) == [255, 255, 255]
    if has_scripts:
        page.mouse.move(*point(page, 500.5 / 625))
        assert page.locator(".tip").inner_text().startswith("16 May 2022\nheat: forecast 10.2 (8.")
        page.mouse.move(*point(page, 0.1))
        assert "Event: range" in page.locator(".tip").inner_text()
        page.locator("#events a").click()
        assert in_view(page).startswith("1 Jan 2021 to 7 Sep 2021")


def test_an_input_has_a_lane_and_no_forecast(show):
    model, X = scene("inputs and a season")
    page = show(new_data_page(model, X, horizon=100))
    assert page.locator(".lane bdi").all_inner_texts() == ["v0", "v1", "<u>wind (input)"]
    page.mouse.move(*point(page, 0.9, lane=2))
    assert page.locator(".tip").inner_text().endswith("<u>wind: not forecast")


@pytest.mark.parametrize("has_scripts", [True, False])
def test_it_fits_every_width_and_prints_the_still_picture(show, hostile, has_scripts):
    page = show(hostile, has_scripts=has_scripts)
    for media, width in ("screen", 1280), ("screen", 770), ("screen", 320), ("print", 680):
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 800})
        is_live = has_scripts and media == "screen"
        if is_live:
            settle(page)
        assert page.evaluate(OVERFLOWING) == []
        assert page.locator(".lane svg:visible").count() == (0 if is_live else 10)
        assert bool(page.locator("button:visible").count()) == is_live


def test_hostile_text_stays_text(show, hostile):
    page = show(hostile)
    assert page.locator("script").count() == 4
    assert page.locator("[onerror], img").count() == 0
    assert page.title() == MARKUP
    for selector in "h1", ".notices li", "#trust .notice div":
        assert page.locator(selector).inner_text() == MARKUP
    assert page.locator(".lane bdi").all_inner_texts()[:6] == HOSTILE_NAMES[:6]
    assert page.locator(".heading:visible").first.inner_text().startswith("<!--<script>")
    page.mouse.move(*point(page, 0.8, lane=3))
    tip = page.locator(".tip").inner_text()
    assert tip.startswith("</option>: ") and f"{HOSTILE_NAMES[3]}: " in tip
    assert page.locator(".key").first.inner_text().startswith("</script><b>a $$x$$")
