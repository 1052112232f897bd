"""Repeated rows, groups and series."""

import numpy as np
import pytest
from scipy.signal import lfilter

from jackpine.checks.autocorrelation import are_correlated, wander
from jackpine.errors import Advice
from tests.support.checks import (
    DEPENDENCE,
    as_classes,
    every_kind,
    independent,
    mended,
    take,
    warned,
)


def dependence(columns, **options):
    return {code: n for code, n in warned(columns, **options).items() if code in DEPENDENCE}


def grouped(n_groups=60, size=10, shared=""):
    rng, table = np.random.default_rng(1), independent(n_groups * size, noise=0.3)
    groups = rng.permutation(np.repeat(np.arange(n_groups), size))
    table |= {name: rng.random(n_groups)[groups] for name in shared}
    table["y"] = table["y"] + rng.normal(0, 2, n_groups)[groups]
    return table, groups


def series(n=2500, correlation=0.8):
    table = independent(n, noise=0)
    table["y"] += lfilter([1], [1, -correlation], np.random.default_rng(1).normal(size=n))
    return table, np.datetime64("2020-01-01") + np.arange(n)


@pytest.mark.slow
def test_rows_sent_twice_are_counted_and_mended():
    for table, options in every_kind(take(independent(200), np.tile(np.arange(200), 2))):
        advice = mended("repeated_rows", table, **options)
        assert "200 of the 400 rows" in advice.message
        assert advice.mend["features"] == ["a", "b", "c"]


def test_copies_are_found_behind_a_row_number():
    table = take(independent(100), np.tile(np.arange(100), 2)) | {"n": np.arange(200)}
    assert list(dependence(table)) == ["repeated_rows"]


def test_an_oversampled_class_is_named():
    table = independent(1000) | {"y": np.where(np.arange(1000) < 15, "ill", "well")}
    rows = np.random.default_rng(0).permutation([*range(1000), *range(15), *range(15)])
    message = dependence(take(table, rows))["repeated_rows"].message
    assert "30 of the 1,030" in message and "'ill'" in message


def test_copies_that_no_column_tells_apart_get_no_button():
    cells = np.random.default_rng(0).integers(12, size=(7, 200))
    table = take(dict(zip("abcdefy", cells, strict=True)), np.tile(np.arange(200), 2))
    notice = dependence(table)["repeated_rows"]
    assert not isinstance(notice, Advice) and "`groups`" in notice.message


@pytest.mark.parametrize("n_values", [2, 4, 12])
def test_few_values_explain_repeats(n_values):
    a, b, c = np.random.default_rng(0).integers(n_values, size=(3, 2000))
    one_hot = {f"is_{value}": 1.0 * (a == value) for value in range(n_values)}
    assert not dependence({"a": a, "b": b, "c": c, "y": np.where(a > b, "u", "v")} | one_hot)


@pytest.mark.slow
@pytest.mark.parametrize("given", [{}, {"exclude": ["site"]}, {"features": ["a", "b"]}])
def test_an_id_is_found_whether_it_is_used_or_not(given):
    columns, groups = grouped()
    for table, options in every_kind(columns | {"site": np.char.add("s", groups.astype(str))}):
        assert mended("grouped_rows", table, **options, **given).mend == {"groups": "site"}


def test_an_id_needs_no_telling_name():
    table, groups = grouped()
    assert mended("grouped_rows", table | {"k": groups}, exclude=["k"]).columns == ["k"]
    assert mended("grouped_rows", table | {"k": groups.astype(str)}, categorical=["k"]).columns


def test_an_id_that_was_dropped_as_free_text_is_found():
    table = independent(1000)
    table["y"][:45] += 4
    table = table | {"who": ["same" if row < 45 else f"w{row}" for row in range(1000)]}
    found = warned(take(table, np.random.default_rng(0).permutation(1000)))
    assert "free_text" in found and found["grouped_rows"].columns == ["who"]


@pytest.mark.slow
@pytest.mark.parametrize("shared", ["d", "def"])
def test_features_that_are_constant_within_a_site_are_named_and_stay_features(shared):
    for table, options in every_kind(grouped(shared=shared)[0]):
        advice = mended("grouped_rows", table, **options)
        assert sorted(advice.columns) == list(shared)
        assert advice.mend["features"] == list("abc" + shared)


def test_a_label_is_preferred_to_the_features_that_go_with_it():
    table, groups = grouped(shared="def")
    advice = mended("grouped_rows", table | {"k": groups}, exclude=["k"], subsample_size=200)
    assert (advice.mend["groups"], advice.columns) == ("k", list("kdef"))


def test_a_label_with_gaps_gets_no_button_since_groups_would_refuse_it():
    table, groups = grouped()
    notice = dependence(table | {"site": np.where(groups, groups, np.nan)}, exclude=["site"])
    assert not isinstance(notice["grouped_rows"], Advice)


def test_groups_are_found_beyond_the_rows_that_are_scored():
    table, groups = grouped(6000, 2)
    assert "grouped_rows" in warned(table | {"k": groups}, exclude=["k"], n_trees=10)


@pytest.mark.slow
def test_near_copies_are_found():
    rng = np.random.default_rng(2)
    copies = take(independent(150), rng.permutation(np.repeat(np.arange(150), 3)))
    jittered = {name: cells + rng.normal(0, 0.002, 450) for name, cells in copies.items()}
    for table, options in every_kind(jittered):
        assert "near-copies" in dependence(table, **options)["grouped_rows"].message


def test_categories_with_real_effects_and_derived_features_are_no_groups():
    rng, table = np.random.default_rng(1), independent(1000)
    kind, (age, height) = rng.integers(20, size=1000), rng.integers(20, 50, size=(2, 1000))
    table["y"] += rng.normal(0, 10, 20)[kind] + age
    table |= {"kind": np.char.add("k", kind.astype(str)), "age": age, "height": height}
    assert not dependence(table | {"square": age**2, "ratio": age / height})


def test_an_excluded_quantity_is_no_label():
    table = independent(1000)
    assert not dependence(table | {"rough": np.round(8 * table["y"])}, exclude=["rough"])


@pytest.mark.parametrize("given", [{}, pytest.param({"exclude": ["when"]}, marks=pytest.mark.slow)])
@pytest.mark.parametrize("shuffle", [pytest.param(False, marks=pytest.mark.slow), True])
@pytest.mark.slow
def test_a_series_is_found_along_its_dates(given, shuffle):
    columns, when = series()
    rows = np.random.default_rng(0).permutation(2500) if shuffle else np.arange(2500)
    for table, options in every_kind(take(columns | {"when": when}, rows)):
        assert mended("serial_correlation", table, **options, **given).mend == {"time": "when"}


def test_a_series_without_times_gets_no_button_unless_its_rows_are_numbered():
    table, _ = series(12_000, 0.5)
    assert not isinstance(dependence(table, n_trees=10)["serial_correlation"], Advice)
    table = take(table, np.arange(600)) | {"n": np.arange(600)}
    assert mended("serial_correlation", table, exclude=["n"]).mend == {"time": "n"}


@pytest.mark.parametrize("noise", [0, 0.05, 1])
@pytest.mark.parametrize("keys", [["y"], ["a"], ["y", "kind"], ["a", "kind"], ["kind"]])
def test_a_sorted_table_is_no_series(keys, noise):
    columns = independent(600, noise=noise) | {"kind": np.arange(600) % 7}
    columns["y"] = columns["y"] + columns["kind"]
    for table in (columns, as_classes(columns)):
        assert not dependence(take(table, np.lexsort([table[key] for key in keys])))


@pytest.mark.parametrize("noise", [0, 0.1, 3])
def test_a_trend_and_a_weekly_round_are_no_series(noise):
    days = np.arange(730)
    when, errors = np.datetime64("2020-01-01") + days, np.random.default_rng(0).normal(size=730)
    for mean in (days / 2, 50.0 * (days % 7 > 4), 20 * np.sin(days / 40)):
        assert not dependence({"when": when, "y": mean + noise * errors})


def test_both_tests_of_a_series_keep_their_level_and_find_an_autoregression():
    shocks = np.random.default_rng(0).standard_t(4, size=(200, 1000, 1))
    times, whole = np.arange(1000.0), np.ones(999, bool)
    curve = 30 * np.sin(times / 60)[:, None] + 20 * (times > 500)[:, None]
    assert sum(are_correlated(noise) for noise in shocks) <= 1
    assert sum(wander(curve + noise, times, whole) for noise in shocks) <= 1
    correlated = lfilter([1], [1, -0.7], shocks, axis=1)
    assert all(are_correlated(noise) for noise in correlated)
    assert sum(wander(curve + noise, times, whole) for noise in correlated) >= 180


def test_a_part_that_often_equals_its_whole_makes_no_site():
    rng, table = np.random.default_rng(3), independent(2000, noise=0.1)
    ground = rng.integers(500, 1500, size=2000)
    total = ground + rng.integers(500, size=2000) * (rng.random(2000) < 0.35)
    assert not dependence(table | {"ground": ground, "total": total, "y": table["y"] + total})
