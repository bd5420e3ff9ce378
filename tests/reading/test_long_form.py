import numpy as np
import pandas as pd
import pytest

from tagm._files.reading import LineParser

START = pd.Timestamp("2024-01-01")


def readings(rates, minutes=60, jitter=0.0, tag="tag", offsets=None):
    """Each tag's value is its number in thousands, plus a wave in the time."""
    rng, parts = np.random.default_rng(0), []
    for number, (name, seconds) in enumerate(rates.items(), 1):
        ticks = np.arange(0, 60 * minutes, seconds)
        noise = rng.uniform(-jitter, jitter, len(ticks)) + (offsets or {}).get(name, 0)
        times = START + pd.to_timedelta((ticks + noise).round(3), unit="s")
        parts.append(pd.DataFrame({"time": times, tag: name, "y": 1000 * number + ticks // 60 % 7}))
    return pd.concat(parts).sort_values("time", kind="stable")


def text(frame):
    return frame.to_csv(index=False)


@pytest.mark.parametrize("tag", ["tag", "what"])
@pytest.mark.parametrize("jitter", [0, 2, 12])
def test_stamps_that_differ_a_little(read, jitter, tag):
    frame, notices = read(text(readings({"a": 60, "b": 60, "c": 60}, jitter=jitter, tag=tag)))
    np.testing.assert_array_equal(frame[[*"abc"]], np.arange(60)[:, None] % 7 + [1000, 2000, 3000])
    assert "long form" in notices
    assert "grid" in notices


@pytest.mark.parametrize("name", ["ts", "created"])
def test_one_tag_after_another_on_unix_time(read, name):
    long = readings({"a": 60, "b": 60}).sort_values("tag", kind="stable")
    long["time"] = (long["time"] - pd.Timestamp(0)).dt.total_seconds()
    assert read(text(long.rename(columns={"time": name})))[0].shape == (60, 2)


def test_a_rare_spelling_of_a_tag_is_a_slip(read):
    data = text(readings({"P": 60, "p": 60, "flow": 60})).replace("flow", "Flow.", 1)
    assert read(data)[0].count().to_dict() == {"P": 60, "p": 60, "flow": 60}


def test_tags_that_take_turns(read):
    frame, notices = read(text(readings(dict.fromkeys("abc", 60), offsets={"b": 20, "c": 40})))
    assert frame.count().tolist() == [60, 60, 60]
    assert len(frame) <= 61
    assert "grid of 1min" in notices


@pytest.mark.parametrize("jitter", [0, 1])
def test_different_rates(read, jitter):
    long = readings({"fast": 10, "usual": 60, "slow": 300}, jitter=jitter)
    frame, notices = read(text(long))
    assert frame.count().to_dict() == {"fast": len(frame), "usual": 60, "slow": 12}
    assert frame["slow"].dropna().tolist() == long["y"][long["tag"] == "slow"].tolist()
    assert all(words in notices for words in ("grid of 1min", "'fast'", "'slow'", "--resample"))


def test_resample_chooses_the_grid(read):
    frame, _ = read(text(readings({"a": 60, "b": 300})), resample="5min")
    assert list(frame.index) == list(pd.date_range(START, periods=12, freq="5min"))
    assert frame.iloc[0].tolist() == [1002, 2000]


def test_columns_and_exclude_name_tags(read):
    data = text(readings({"a": 60, "b": 300, "c": 300}))
    assert read(data, columns="c,b")[0].shape == (12, 2)
    assert list(read(data, exclude="b")[0].columns) == ["a", "c"]
    assert list(read(data, exclude="tag")[0].columns) == ["y"]
    with pytest.raises(ValueError, match="no column 'd'"):
        read(data, columns="d")


@pytest.mark.parametrize(("tag", "more"), [("ticker", {"z": lambda f: -f["y"]}), ("subject", {})])
def test_a_possible_panel_is_refused(read, tag, more):
    data = text(readings({"a": 60, "b": 60}, tag=tag).assign(**more))
    with pytest.raises(ValueError, match=f"--split-by {tag}.*--pivot {tag}"):
        read(data)
    assert len(read(data, split_by=tag)[0]) == 60
    names = ["y a", "y b", "z a", "z b"] if more else ["a", "b"]
    assert list(read(data, pivot=tag)[0].columns) == names


def test_long_form_within_sequences(read):
    long = readings({"a": 60, "b": 60})
    frame, _ = read(text(pd.concat([long.assign(run="p"), long.assign(run="q")])), split_by="run")
    assert (frame.shape, frame.attrs["tagm_sequence"]) == ((60, 2), "p")


@pytest.mark.parametrize("name", ["weather", "name"])
@pytest.mark.parametrize("step", ["h", "B"])
def test_a_label_is_no_tag(read, name, step):
    rng, times = np.random.default_rng(0), pd.date_range(START, periods=200, freq=step)
    labels = {name: rng.choice([*"pqr"], 200), "day": times.day_name()}
    frame, _ = read(text(pd.DataFrame({"time": times, **labels, "y": rng.normal(size=200)})))
    assert frame.shape == (200, 1)


def test_a_historian_with_qualities_and_a_tag_of_words(read):
    long = readings({"a": 60, "b": 60, "c": 60}, tag="TagName").rename(columns={"y": "Value"})
    long = long.assign(
        Quality=192, Value=long["Value"].astype(object).mask(long["TagName"] == "c", "on")
    )
    frame, notices = read(text(long))
    assert (list(frame.columns), len(frame)) == (["a", "b"], 60)
    assert "Left out 'c'" in notices


def test_influxdb(read):
    head = (
        "#group,false,false,true,true,false,false,true,true\n"
        "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,string\n"
        "#default,_result,,,,,,,\n"
        ",result,table,_start,_stop,_time,_value,_field,host\n"
    )
    span = "2024-01-01T00:00:00Z,2024-01-02T00:00:00Z"
    series = [(field, host) for field in ("cpu", "mem") for host in "pq"]
    blocks = [
        "".join(f",,{at},{span},2024-01-01T00:0{n}:00Z,{n % 3}.{at},{f},{h}\n" for n in range(8))
        for at, (f, h) in enumerate(series)
    ]
    frame, _ = read("\n".join(head + block for block in blocks))
    assert list(frame.columns) == ["cpu p", "cpu q", "mem p", "mem q"]
    assert (len(frame), frame.iloc[1].tolist()) == (8, [1.0, 1.1, 1.2, 1.3])


def test_a_later_file_may_lack_a_tag_or_be_wide(read, remember):
    options = remember(text(readings({"a": 60, "b": 60})))
    frame, notices = read(text(readings({"new": 60, "b": 60})), options)
    assert frame.count().to_dict() == {"a": 0, "b": 60}
    assert "no rows of 'a'" in notices
    assert read("time,b,a\n2024-01-01,1,2\n", options)[0].to_numpy().tolist() == [[2, 1]]


def test_a_stream_ends_a_row_when_a_tag_comes_again(remember):
    parser = LineParser(["a", "b"], remember(text(readings({"a": 60, "b": 60}))))
    rows = [parser.parse(f"10:00,{line}") for line in ("a,1", "other,9", "a,2", "b,3", "b,4")]
    found = [row.values for row in [*rows, parser.finish()] if row]
    np.testing.assert_array_equal(found, [[1, np.nan], [2, 3], [np.nan, 4]])


@pytest.mark.parametrize("marked", ["\x1b[32ma\x1b[0m", "a\u200b"])
def test_invisible_characters_make_no_new_tag(read, marked):
    long = readings({"a": 60, "b": 60}).reset_index(drop=True)
    long.loc[(long["tag"] == "a") & (long.index < 60), "tag"] = marked
    frame, _ = read(text(long))
    assert sorted(frame.columns) == ["a", "b"]
    assert frame.notna().all(axis=None)
