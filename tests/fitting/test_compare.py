"""`compare` against scipy, and against all the differences sorted."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import close, file
from scipy import stats

import rtk
from rtk.core.stats.comparison import NamedSample, compare_two, holm, letter_display


@pytest.mark.parametrize("seed", range(40))
def test_both_tests_agree_with_scipy(seed):
    generator = np.random.default_rng(seed)
    a, b = (generator.gamma(2, scale, generator.integers(5, 90)) for scale in (1, 1.5))
    a, b = (np.round(a, 1), np.round(b, 1)) if seed % 2 else (a, b)
    welch, theirs = rtk.compare(a, b, test="welch").iloc[0], stats.ttest_ind(a, b, equal_var=False)
    expected = [theirs.statistic, theirs.pvalue, *theirs.confidence_interval()]
    assert [welch.statistic, welch.p_value, welch.lower, welch.upper] == close(expected, 1e-9)

    exact = max(len(a), len(b)) < 50 and len({*a, *b}) == len(a) + len(b)
    method = "exact" if exact else "asymptotic"
    ranked, theirs = (
        rtk.compare(a, b, test="mann-whitney").iloc[0],
        stats.mannwhitneyu(a, b, method=method),
    )
    assert [ranked.statistic, ranked.p_value] == close(list(theirs), 1e-9)
    assert ranked.difference == pytest.approx(np.median(np.subtract.outer(a, b)), abs=1e-12)
    if not seed % 2:  # the interval is the shifts that the test does not reject
        shifts = [
            ranked.lower - 1e-9,
            ranked.lower + 1e-9,
            ranked.upper - 1e-9,
            ranked.upper + 1e-9,
        ]
        rejected = [
            stats.mannwhitneyu(a - shift, b, method=method).pvalue <= 0.05 for shift in shifts
        ]
        assert rejected == [True, False, False, True]


@pytest.mark.parametrize("draw", ["normal", "exponential"])
def test_the_whole_procedure_holds_its_rates(draw):
    samples = getattr(np.random.default_rng(1), draw)(size=(2000, 2, 25))
    pairs = [(NamedSample.of("a", a), NamedSample.of("b", b)) for a, b in samples]
    outcomes = [compare_two(*pair, "auto", 0.95) for pair in pairs]
    assert np.mean([outcome.p_value < 0.05 for outcome in outcomes]) == pytest.approx(
        0.05, abs=0.015
    )
    assert np.mean([o.lower < 0 < o.upper for o in outcomes]) == pytest.approx(0.95, abs=0.015)
    abnormal = np.mean([a.normal_p < 0.05 for a, _ in pairs])
    assert abnormal == pytest.approx(0.05, abs=0.015) if draw == "normal" else abnormal > 0.8


def test_holm():
    assert holm([0.01, 0.04, 0.03, 0.005]) == close([0.03, 0.06, 0.06, 0.02])


@pytest.mark.parametrize("seed", range(20))
def test_groups_share_a_letter_just_when_they_are_alike(seed):
    pairs = list(itertools.combinations(range(7), 2))
    alike = list(itertools.compress(pairs, np.random.default_rng(seed).random(21) < 0.5))
    marks = [set(text.split()) for text in letter_display(7, alike)]
    assert [(a, b) for a, b in pairs if marks[a] & marks[b]] == alike and all(marks)


def test_designs_as_groups_files_columns_or_summaries(tmp_path):
    generator = np.random.default_rng(1)
    wide = pd.DataFrame(
        {name: generator.normal(mean, 1, 30) for name, mean in (("x", 0), ("y", 3), ("z", 3.1))}
    )
    for name in wide:
        wide[[name]].to_csv(tmp_path / f"{name}.csv", index=False, header=["score"])
    summary = (
        wide.agg(["count", "mean", "std"])
        .T.set_axis(["n", "mean", "sd"], axis=1)
        .rename_axis("design")
    )
    expected = [
        stats.ttest_ind(wide[a], wide[b], equal_var=False).pvalue for a, b in ("xy", "xz", "yz")
    ]
    for tables in ([wide], [wide.melt()], sorted(tmp_path.iterdir()), [summary]):
        found = rtk.compare(*tables, test="welch")
        assert (found.a + found.b).tolist() == [
            "xy",
            "xz",
            "yz",
        ] and found.p_value.tolist() == close(expected, 1e-9)
    ranking = rtk.compare(wide, show="ranking", prefer="lowest")
    assert (ranking.group[0], ranking.letters.tolist()) == ("x", ["a", "b", "b"])


def test_each_file_keeps_its_own_unit():
    assert (
        rtk.compare(
            file("time,time_unit", "1,d", "2,d", "4,d"), file("time", 24, 48, 96)
        ).difference[0]
        == 0
    )


def test_too_few_values_give_an_endless_interval():
    found = rtk.compare([1, 2], [5], test="mann-whitney").iloc[0]
    assert (found.difference, found.lower, found.upper) == (-3.5, -np.inf, np.inf)


def test_one_design_is_an_error():
    with pytest.raises(rtk.RtkError, match="`by`"):
        rtk.compare(file("x", 1, 2))


def test_designs_beside_free_text_and_in_two_spellings():
    table = file("note,design,x", "p,a,1", "q,a,3", "r,A,7", "s,A,9", "t,a,2", "u,A,8")
    with pytest.warns(rtk.Notice, match="'a' and 'A' count as two designs"):
        assert rtk.compare(table, test="welch").difference[0] == -6


def test_one_sided_limits_leave_the_tests_alone():
    def run(**options):
        return rtk.compare(file("design,n,mean,sd", "a,10,1.9,2.236", "b,10,0,2.236"), **options)

    both, lower = run().iloc[0], run(sided="lower").iloc[0]
    assert 0.05 < both["p_value"] == lower["p_value"] < 0.1 and np.isnan(lower["upper"])
    assert lower["lower"] == pytest.approx(1.9 - stats.t.ppf(0.95, 18), abs=1e-3)
    with pytest.raises(rtk.RtkError, match="intervals"):
        run(show="ranking", sided="lower")
