import math

import numpy as np
import pandas as pd
import pytest

from trophon.papers.machinery.rules import (
    Finding,
    above,
    below,
    by_reading,
    every,
    falls,
    in_parts,
    not_tested,
    peaks,
    peaks_later,
    rises,
    some,
    unopposed,
    within,
)
from trophon.papers.machinery.samples import Sample


def noisy(mean, spread, seed=0):
    noise = np.random.default_rng(seed).normal(size=100)
    return Sample(pd.Series(mean + spread * (noise - noise.mean())))


def line(means, spread):
    return {x: noisy(mean, spread, seed=x) for x, mean in enumerate(means)}


# Each kind, with means that satisfy it and means that contradict it.
KINDS = {
    "above": (lambda c: above("", c[0], 1), [2], [0]),
    "below": (lambda c: below("", c[0], 1), [0], [2]),
    "within": (lambda c: within("", c[0], 0, 2), [1], [3]),
    "rises": (lambda c: rises("", c), [0, 1, 1, 2], [0, 3, 1, 4]),
    "falls": (lambda c: falls("", c), [2, 1, 1, 0], [0, 1, 2]),
    "peaks": (lambda c: peaks("", c), [0, 2, 1], [0, 1, 2]),
    "peaks_later": (lambda c: peaks_later("", c, dict(enumerate(list(c.values())[::-1]))), [0, 1, 2], [0, 2, 1]),
    "every": (lambda c: every(above("", x) for x in c.values()), [1, 1], [1, -1]),
    "unopposed": (lambda c: unopposed(above("", c[0]), [above("", c[1])]), [1, 1], [1, -1]),
    "some": (lambda c: some(above("", x) for x in c.values()), [-1, 1], [-1, -1]),
}


@pytest.mark.parametrize(("rule", "true", "false"), KINDS.values(), ids=KINDS)
def test_each_kind_gives_each_verdict(rule, true, false):
    assert rule(line(true, 0.1)).verdict == "holds"
    assert rule(line(false, 0.1)).verdict == "fails"
    assert rule(line(true, 100)).verdict == "undecided"
    assert rule(line(false, 100)).verdict == "undecided"


@pytest.mark.parametrize(("rule", "true", "false"), KINDS.values(), ids=KINDS)
def test_each_kind_takes_exact_numbers(rule, true, false):
    assert rule(dict(enumerate(true))).verdict == "holds"
    assert rule(dict(enumerate(false))).verdict == "fails"
    assert rule(dict.fromkeys(range(3), math.nan)).verdict == "undecided"


@pytest.mark.parametrize(("rule", "true", "false"), KINDS.values(), ids=KINDS)
def test_each_kind_gives_the_mixed_verdicts(rule, true, false):
    both = {"one": rule(line(true, 0.1)), "other": rule(line(false, 0.1))}
    assert in_parts(both).verdict == "partly"
    assert by_reading(both).verdict == "depends"
    assert {"READING one [reproduced]", "READING other [not reproduced]"} < set(by_reading(both).evidence)


YES, NO, OPEN, UNTRIED = above("", 1), above("", -1), above("", math.nan), not_tested("no data")
PARTLY, DEPENDS = in_parts({"a": YES, "b": NO}), by_reading({"a": YES, "b": NO})


@pytest.mark.parametrize(
    ("findings", "as_parts", "as_readings"),
    [
        ([YES, YES], "holds", "holds"),
        ([NO, NO], "fails", "fails"),
        ([NO, YES, OPEN], "partly", "depends"),
        ([YES, OPEN], "undecided", "holds"),
        ([OPEN, YES], "undecided", "undecided"),
        ([NO, OPEN], "undecided", "undecided"),
        ([YES, UNTRIED], "partly", "holds"),
        ([NO, UNTRIED], "fails", "undecided"),
        ([UNTRIED, UNTRIED], "not tested", "not tested"),
        ([PARTLY, PARTLY], "partly", "partly"),
        ([YES, PARTLY], "partly", "depends"),
        ([YES, DEPENDS], "depends", "depends"),
        ([YES, Finding(0.98, 0.02, ())], "undecided", "depends"),
    ],
)
def test_parts_and_readings(findings, as_parts, as_readings):
    named = dict(zip("abc", findings, strict=False))
    assert (in_parts(named).verdict, by_reading(named).verdict) == (as_parts, as_readings)


def test_many_comparisons_do_not_make_a_failure():
    unlucky, fine = Finding(0.99, 0.01, ()), Finding(0.0, 1.0, ())
    assert every([unlucky]).verdict == "fails"
    assert every([unlucky, *[fine] * 9]).verdict == "undecided"


def test_no_events_in_few_runs_do_not_show_rarity():
    assert below("", Sample(pd.Series(np.zeros(100)), yes_or_no=True), 0.01).verdict == "undecided"
    assert below("", Sample(pd.Series(np.zeros(1000)), yes_or_no=True), 0.01).verdict == "holds"
    assert above("", Sample(pd.Series([1.0, 1.0]))).verdict == "undecided"


@pytest.mark.parametrize("share", [0.01, 0.1, 0.5])
def test_a_share_on_its_bound_is_seldom_decided(share):
    draws = np.random.default_rng(1).random((400, 200)) < share
    verdicts = [above("", Sample(pd.Series(row * 1.0), yes_or_no=True), share).verdict for row in draws]
    assert verdicts.count("undecided") >= 0.92 * len(draws)


def test_a_case_need_not_prove_a_general_trend():
    assert unopposed(YES, [OPEN]).verdict == "holds"
    assert unopposed(OPEN, [YES]).verdict == "undecided"


@pytest.mark.parametrize("shared", [0, 0.5, 1])
@pytest.mark.parametrize("share", [0.003, 0.03])
def test_a_pooled_share_on_its_bound_is_seldom_decided(share, shared):
    """Each replicate is a mean of 20 points, which have one outcome in the `shared` part of the replicates."""
    random = np.random.default_rng(2)
    outcomes = random.random((200, 300, 20)) < share
    means = np.where(random.random((200, 300)) < shared, outcomes[..., 0], outcomes.mean(axis=2))
    verdicts = [above("", Sample(pd.Series(row), yes_or_no=True), share).verdict for row in means]
    assert verdicts.count("undecided") >= 0.92 * len(means)


def test_pairs_cancel_shared_noise_and_drop_failed_runs():
    before = noisy(0, 100)
    after = Sample((before.values + 1).mask(before.values.index < 5))
    assert (after - before).size == 95
    assert above("", after - before, 0.9).verdict == "holds"
