"""The kinds of rule that turn numbers into a verdict.

A rule gives two one-sided p-values, one for the claim and one for its opposite, so that rules can be joined without
losing track of how many comparisons were made. A plain number is exact, and NaN decides nothing.
That gives holds, fails or undecided. `in_parts`, `by_reading` and `not_tested` give the others, and go outermost.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from trophon.papers.machinery.samples import Sample

LEVEL = 0.025  # one side of a 95% interval
Value = Sample | float
Curve = Mapping[Any, Any]  # samples, or exact numbers, in the order of their axis
WORDS = {
    "holds": "reproduced",
    "fails": "not reproduced",
    "partly": "partly reproduced",
    "depends": "depends on reading",
}


@dataclass(frozen=True)
class Finding:
    p_holds: float
    p_fails: float
    evidence: tuple[str, ...]
    mixed: str = ""  # a verdict that no p-value gives

    @property
    def verdict(self) -> str:
        return self.mixed or ("fails" if self.p_fails < LEVEL else "holds" if self.p_holds < LEVEL else "undecided")

    @property
    def words(self) -> str:
        """The verdict in prose. What fails here may be our reading, and not the paper."""
        return WORDS.get(self.verdict, self.verdict)

    def noting(self, *lines: str) -> Finding:
        """With more evidence, which has no say in the verdict."""
        return replace(self, evidence=(*self.evidence, *lines))

    def shown_as(self, line: str) -> Finding:
        return replace(self, evidence=(f"{line} [{self.words}]",))


def above(label: str, value: Value, bound: float = 0) -> Finding:
    """The value is above the bound. Pass a difference to compare two values."""
    if isinstance(value, Sample):
        found = Finding(value.p_above(bound), value.p_below(bound), ())
    else:
        found = Finding(float(not value > bound), float(not value <= bound), ())
    return found.shown_as(f"{label}: {shown(value)}, claimed above {bound:g}")


def below(label: str, value: Value, bound: float = 0) -> Finding:
    if isinstance(value, Sample):
        found = Finding(value.p_below(bound), value.p_above(bound), ())
    else:
        found = Finding(float(not value < bound), float(not value >= bound), ())
    return found.shown_as(f"{label}: {shown(value)}, claimed below {bound:g}")


def within(label: str, value: Value, low: float, high: float) -> Finding:
    """The value is between two bounds. "No effect" is tested so, since a small sample never shows an effect."""
    found = every([above(label, value, low), below(label, value, high)])
    return found.shown_as(f"{label}: {shown(value)}, claimed from {low:g} to {high:g}")


def rises(label: str, curve: Curve) -> Finding:
    """The curve ends above its start, and no step goes down by more than chance explains."""
    return _trend(list(curve.values())).shown_as(f"{label}, claimed to rise: {listed(curve)}")


def falls(label: str, curve: Curve) -> Finding:
    return _trend(list(curve.values())[::-1]).shown_as(f"{label}, claimed to fall: {listed(curve)}")


def peaks(label: str, curve: Curve) -> Finding:
    """Some inner point lies above both ends."""
    first, *inner, last = curve.values()
    found = some(every([above("", value - first), above("", value - last)]) for value in inner)
    return found.shown_as(f"{label}, claimed to peak: {listed(curve)}")


def peaks_later(label: str, curve: Curve, other: Curve) -> Finding:
    """Some cut through their common axis has the highest point of `curve` after it, and that of `other` before it."""
    late, early = list(curve.values()), list(other.values())
    cuts = range(1, len(late))
    found = some(every([_highest(late[cut:], late[:cut]), _highest(early[:cut], early[cut:])]) for cut in cuts)
    return found.shown_as(f"{label}, claimed to peak later: {listed(curve)}, against {listed(other)}")


def every(findings: Iterable[Finding]) -> Finding:
    """Holds if each part holds. One part is enough to fail it, after Bonferroni's correction for their number."""
    parts = list(findings)
    p_holds = max((1.0 if part.verdict == "fails" else part.p_holds for part in parts), default=1.0)
    p_fails = min([1.0, *(len(parts) * part.p_fails for part in parts)])
    return Finding(p_holds, p_fails, tuple(line for part in parts for line in part.evidence))


def some(findings: Iterable[Finding]) -> Finding:
    """Fails if each part fails. One part is enough for it to hold, after the same correction."""
    return _opposite(every(map(_opposite, findings)))


def unopposed(overall: Finding, cases: Iterable[Finding]) -> Finding:
    """A general trend holds over all cases together. A single case need not prove it, but must not contradict it."""
    joined = every([overall, *cases])
    return replace(joined, p_holds=overall.p_holds)


def not_tested(reason: str) -> Finding:
    return Finding(1.0, 1.0, (reason,), "not tested")


def in_parts(parts: Mapping[str, Finding]) -> Finding:
    """Separate statements: partly, if one holds and another fails or is not tested. It fails if all tested ones do."""
    verdicts = {replace(part, p_fails=len(parts) * part.p_fails).verdict for part in parts.values()}
    if len(verdicts) == 1:
        verdict = verdicts.pop()
    elif "partly" in verdicts or ("holds" in verdicts and verdicts & {"fails", "not tested"}):
        verdict = "partly"
    elif "depends" in verdicts:
        verdict = "depends"
    else:
        verdict = "undecided" if "undecided" in verdicts else "fails"
    return _joined(verdict, "part", parts)


def by_reading(readings: Mapping[str, Finding]) -> Finding:
    """One finding for each choice that the paper leaves open, ours first. It depends, if two decided ones differ.

    An undecided reading may be the authors', so it keeps the others from counting against the claim.
    """
    verdicts = [found.verdict for found in readings.values()]
    if len(set(verdicts) - {"undecided", "not tested"}) > 1:
        verdict = "depends"
    else:
        verdict = verdicts[0] if verdicts[0] == "holds" or len(set(verdicts)) == 1 else "undecided"
    return _joined(verdict, "reading", readings)


def shown(value: Value) -> str:
    return str(value) if isinstance(value, Sample) else f"{value:.4g}"


def listed(curve: Curve) -> str:
    return ", ".join(f"{value.mean if isinstance(value, Sample) else value:.3g} at {x}" for x, value in curve.items())


def _joined(verdict: str, kind: str, named: Mapping[str, Finding]) -> Finding:
    lines = (line for name, one in named.items() for line in (f"{kind.upper()} {name} [{one.words}]", *one.evidence))
    mixed = "" if verdict in ("holds", "fails", "undecided") else verdict
    return Finding(float(verdict != "holds"), float(verdict != "fails"), tuple(lines), mixed)


def _opposite(finding: Finding) -> Finding:
    return Finding(finding.p_fails, 1.0 if finding.verdict == "fails" else finding.p_holds, finding.evidence)


def _trend(values: list[Any]) -> Finding:
    overall = above("", values[-1] - values[0])
    steps = [_opposite(below("", after - before)) for before, after in pairwise(values)]
    return Finding(overall.p_holds, every([overall, *steps]).p_fails, ())


def _highest(among: list[Any], others: list[Any]) -> Finding:
    return some(every(above("", value - other) for other in others) for value in among)
