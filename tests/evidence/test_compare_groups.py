"""Comparing groups of subjects."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from studies import graph, rows, subject, true_model

MODEL, GROUPS = true_model(random_state=0), np.repeat(["control", "patient"], 12)


def subjects(seed, **patients):
    rng = np.random.default_rng(seed)
    return [subject(rng, **patients if group == "patient" else {}) for group in GROUPS]


def test_planted_differences_are_found_and_no_others():
    table = MODEL.compare_groups(subjects(0, stay=70, edge=-0.5, n_rows=400), GROUPS)
    found = table[table["p_corrected"] <= 0.05]
    [edge] = found[found["measure"] == "edge"].itertuples()
    assert (edge.state, edge.source, edge.target, edge.contrast) == (1, 0, 1, "patient - control")
    assert edge.effect == pytest.approx(-0.7, abs=0.2)
    assert found.query("measure == 'share' and state == 1")["effect"].item() > 0.1


def test_no_difference_is_seldom_found():
    tables = [MODEL.compare_groups(subjects(seed), GROUPS) for seed in range(15)]
    assert 0.01 < (pd.concat(tables)["p_value"] <= 0.05).mean() < 0.09
    assert sum((each["p_corrected"] <= 0.05).any() for each in tables) <= 3


def test_it_agrees_with_the_permutation_test_of_scipy():
    X = subjects(1, stay=28)
    table, visits = MODEL.compare_groups(X, GROUPS), MODEL.visits(X).query("state == 1")
    for measure, column in ("share", "share"), ("mean_stay", "mean_duration"):
        values = visits[column].to_numpy()
        theirs = stats.permutation_test(
            [values[12:], values[:12]],
            lambda one, other, axis: abs(one.mean(axis) - other.mean(axis)),
            alternative="greater",
            n_resamples=20_000,
            random_state=0,
        )
        [ours] = table[(table["measure"] == measure) & (table["state"] == 1)].itertuples()
        assert ours.effect == pytest.approx(values[12:].mean() - values[:12].mean())
        assert ours.p_value == pytest.approx(theirs.pvalue, abs=0.025)


def test_a_covariate_explains_a_difference_away():
    rng = np.random.default_rng(0)
    site = np.r_[[0] * 10, 1, 1, 0, 0, [1] * 10]
    X = [subject(rng, edge=0.5 - own, n_rows=400) for own in site]
    plain, adjusted = (
        MODEL.compare_groups(X, GROUPS, covariates).query("state == 1 and target == 1")
        for covariates in (None, pd.DataFrame({"site": np.array(["a", "b"])[site]}))
    )
    assert plain["p_value"].item() < 0.01 < adjusted["p_value"].item()
    assert abs(adjusted["effect"].item()) < 0.2


def test_a_subject_who_never_visits_a_state_has_a_share_but_no_stay_or_edges():
    X = subjects(0)
    X[0] = rows(np.random.default_rng(0), np.zeros(200, int), [graph()]).clip(-2, 2)
    table = MODEL.compare_groups(X, GROUPS).query("state == 1")
    counts = table.groupby("measure")["n_sequences"].max()
    assert counts.to_dict() == {"share": 24, "mean_stay": 23, "edge": 23}
    assert table["p_value"].notna().all()


def test_groups_by_name_or_for_each_row_give_the_same_table():
    X, names = subjects(0), [f"s{number}" for number in range(24)]
    times = pd.date_range("2024", periods=200, freq="s")
    frame = pd.concat([pd.DataFrame(each, times) for each in X], keys=names)
    expected = MODEL.compare_groups(X, GROUPS)
    for groups in dict(zip(names[::-1], GROUPS[::-1], strict=True)), np.repeat(GROUPS, 200):
        pd.testing.assert_frame_equal(MODEL.compare_groups(frame, groups), expected)


@pytest.mark.parametrize(
    ("count", "groups", "covariates", "message"),
    [
        (4, [0, 0, 1, 1], None, "Too few sequences: .* at least 7"),
        (8, [0] * 6 + [1] * 2, None, "Too few sequences in group 1"),
        (8, [0] * 8, None, "two or more groups"),
        (8, [0, 1] * 3, None, "6 entries, but X has 8"),
        (8, np.arange(1_600) // 100 % 2, None, "varies within sequences 0, 1"),
        (8, ["a", "b"] * 3 + ["a", None], None, "missing for sequence 7"),
        (8, [0, 1] * 4, [0, 1] * 4, "covariates tell the groups apart"),
    ],
)
def test_a_bad_design_is_refused(count, groups, covariates, message):
    with pytest.raises(ValueError, match=message):
        MODEL.compare_groups(subjects(0)[:count], groups, covariates)
