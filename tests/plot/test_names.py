import pytest
from plot.scenes import planted

from tagm import plot
from tagm.plot._names import Names, labels_of, wrapped

AIR_HANDLER = [
    "AHU: Supply Air Temperature",
    "AHU: Supply Air Duct Static Pressure Set Point",
    "AHU: Return Air Fan Speed Control Signal",
    "AHU: Return Air Damper Control Signal",
    "Occupancy Mode Indicator",
]


@pytest.mark.parametrize(
    ("names", "short"),
    [
        (["plant/line_2/flow_mean", "plant/line_2/heat_mean"], ["flow", "heat"]),
        (["Boiler inlet (deg C)", "Boiler outlet (deg C)"], ["inlet", "outlet"]),
        (["building.sensor_1", "building.sensor_2"], ["sensor_1", "sensor_2"]),
        (["Particles 2.5 fine", "Particles 2.7 coarse"], ["2.5 fine", "2.7 coarse"]),
        (["U: supply heat", "U: flow", "U: fan", "mode"], ["supply heat", "flow", "fan", "mode"]),
    ],
)
def test_what_the_names_share_is_dropped(names, short):
    assert Names.of(names).short == short


@pytest.mark.parametrize(
    "names",
    [
        ["acc_x", "acc_y"],
        ["AHU: the only column"],
        ["temperature inside", "temperament"],
        ["Supply heat", "Supply flow", "Supply fan speed", "Return heat"],
        ["U: supply heat", "U: flow", "U: fan", "flow"],
        ["Outdoor temperature", "Outdoor"],
    ],
)
def test_names_stay_whole_where_they_would_lose_their_meaning(names):
    assert Names.of(names) == Names(names)


def test_a_name_is_wrapped_at_its_words_before_it_is_cut():
    assert wrapped("return_air_damper_signal", 8, 2) == "return_air_\ndamper_signal"
    first, second = wrapped("one two three four five six seven eight nine ten", 8, 2).split("\n")
    assert first == "one two three"
    assert second.startswith("four") and "…" in second and second.endswith("ten")
    assert len(set(labels_of(["W" * 90 + "a" + "W" * 90, "W" * 181], 8, 2))) == 2


def test_every_picture_spells_long_names_out():
    model, X, _ = planted(60, 5, names=AIR_HANDLER, degree=4)
    figures = [plot.networks(model), plot.heatmaps(model), plot.forecast(model, X, 2)]
    for figure in *figures, plot.regimes(model, X).figure, plot.changes(model, 0, 1).figure:
        words = " ".join(text.get_text() for ax in figure.axes for text in ax.texts)
        assert "Supply Air Duct Static Pressure Set Point" in words.replace("\n", " ")
        assert "AHU" not in words and "…" not in words
        assert any("opening “AHU:”" in note.get_text() for note in figure.texts)


def test_a_dropped_word_is_not_read_as_mathematics():
    model, *_ = planted(n_variables=2, names=[r"$\frac$ inlet heat", r"$\frac$ outlet flow"])
    figure = plot.networks(model)
    figure.canvas.draw()
    assert r"$\frac$" in figure.texts[0].get_text()
