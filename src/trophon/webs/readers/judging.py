"""Read a table in every way that could be right, and judge the whole readings.

Each layout makes a claim on each way of splitting the text, with its evidence. The claims are read in order of
evidence. A reading that makes no sense is put aside. Of those that are left with the best evidence, one is the answer,
and two that differ are a question for the user.
"""

import re
from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass
from itertools import islice

from trophon.errors import InputError, listed
from trophon.inputs.limits import MAX_SPECIES, check_limit
from trophon.webs.options import ReadOptions
from trophon.webs.readers import edge_lists, matrices, prey_lists, tables, words
from trophon.webs.readers.claims import Claim, Evidence
from trophon.webs.readers.draft import Draft, NoWeb
from trophon.webs.readers.headers import find_header
from trophon.webs.readers.tables import SEPARATORS, Table

_LAYOUTS = {
    "edge_list": edge_lists.claim_headed,
    "pairs": edge_lists.claim_pairs,
    "lists": prey_lists.claim,
    "matrix": matrices.claim_labelled,
    "square": matrices.claim_square,
}
_NO_WEB = (
    "No food web was found. Give an edge list with columns headed 'resource' and 'consumer' "
    "(or name them with resource_column and consumer_column), or a matrix with the same labels on rows and columns."
)
_OTHERWISE = (
    "Or say what the file is: --layout pairs (two species on each row), --layout lists (a species and its partners), "
    "--layout matrix (labels on both axes) or --layout square. See also --separator and --skip-lines."
)


@dataclass
class Attempt:
    claim: Claim
    separator: str | None  # None for a sheet, which comes in cells
    draft: Draft
    fault: InputError | None = None
    doubt: str | None = None  # why the result makes no sense

    @property
    def result(self) -> tuple[list[str], list[tuple[int, int]]]:
        return self.draft.names, list(self.draft.links)

    def __str__(self) -> str:
        names, links = self.result
        options = f"--layout {self.claim.layout}" + (f" --separator {self.separator}" if self.separator else "")
        return f"{options}: {len(names)} species ({listed(names, 4)}) and {len(links)} links"


def claims_on(table: Table, options: ReadOptions) -> list[Claim]:
    wanted = "edge_list" if "resource_column" in options else options.get("layout")
    claims: list[Claim] = []
    for layout, make in _LAYOUTS.items():
        if table and wanted in (None, layout) and (claim := make(table, options)):
            claims.append(claim)
            if claim.evidence == Evidence.HEADERS and len(table) > MAX_SPECIES // 10:
                break  # no matrix is so long, and looking for one would double the time
    return claims


def read_table(start: Draft, table: Table) -> Draft:
    """The best reading of a sheet, which carries on from the draft `start`."""
    return _verdict(start, {None: table}, None) or _refuse(start, table)


def read_text(start: Draft, text: str) -> Draft:
    """The best reading of delimited text."""
    options = start.options
    text, separator = tables.declared_separator(text)
    if skipped := options.get("skip_lines"):
        text = "\n" * min(skipped, text.count("\n")) + "".join(text.split("\n", skipped)[skipped:])
    start.used |= {"separator", "skip_lines"}
    if separator := options.get("separator") or separator:
        rounds, regular = [[separator]], None
    else:  # spaces are in names too, so they are tried only if nothing else explains the file
        rounds, regular = [_plausible(text, options), ["space"]], tables.regular_separator(text)
    fault = None
    for separators in rounds:
        splits: dict[str | None, Table] = {}
        for separator in separators:
            _check_species(text, separator, options)
            tables.check_size(text, separator)
            try:
                splits[separator] = tables.trimmed(tables.rows_of(text, separator))
            except InputError as error:
                fault = fault or error
        if fault and not splits:
            raise fault
        try:
            if draft := _verdict(start, splits, regular):
                return draft
        except NoWeb as error:
            fault = fault or error
    if fault:
        raise fault
    return _refuse(start, tables.sample(text, regular or "comma"))


def _plausible(text: str, options: ReadOptions) -> list[str]:
    """The separators that are on a fair share of the lines. Where some show a header, only those."""
    lines = [found[0] for found in islice(re.finditer(r".*\S.*", text[:500_000]), 2 * tables.HEADER_DEPTH)]
    counts = {name: sum(mark in line for line in lines) for name, mark in SEPARATORS.items() if name != "space"}
    common = [name for name, count in counts.items() if count and 4 * count >= max(counts.values())]
    headed = [name for name in common if find_header(tables.sample(text, name), options)] if len(common) > 1 else []
    return headed or common


def _check_species(text: str, separator: str, options: ReadOptions) -> None:
    """Count the names in a very long list of links, before its rows fill the memory."""
    if text.count("\n") < 4 * MAX_SPECIES or "select" in options:
        return
    header = find_header(tables.sample(text, separator), options)
    columns, names = (header.tail.name, header.head.name) if header else (0, 1), set[str]()
    if header or separator == (tables.regular_separator(text) or "space"):
        for row in tables.rows_of(text, separator):
            names.update(map(row.at, columns))
            if len(names) > MAX_SPECIES + 4 * tables.HEADER_DEPTH:  # some are titles and notes
                check_limit(len(names), MAX_SPECIES, "species")


def _verdict(start: Draft, splits: Mapping[str | None, Table], regular: str | None) -> Draft | None:
    """The one reading that explains the table, or None if no layout has a claim on it."""
    cut = {name: tables.without_footnotes(table) for name, table in splits.items()}
    claims = [(claim, name) for name, (table, _) in cut.items() for claim in claims_on(table, start.options)]
    failed: list[Attempt] = []
    for evidence in sorted(Evidence, reverse=True):
        # A fault in a likely reading is the user's to mend. An unlikely reading must not hide it.
        faults = [attempt.fault for attempt in failed if attempt.fault and not isinstance(attempt.fault, NoWeb)]
        if faults and evidence < Evidence.LABELS:
            break
        attempts = list(_attempts(start, [pair for pair in claims if pair[0].evidence == evidence], regular))
        if sound := [attempt for attempt in attempts if not attempt.fault and not attempt.doubt]:
            best = _agreed(sound)
            best.draft.warn("Skipped as notes", map(str, cut[best.separator][1]))
            return best.draft
        failed += attempts
    for attempt in sorted(failed, key=lambda attempt: not attempt.fault or isinstance(attempt.fault, NoWeb)):
        if attempt.fault and attempt.claim.evidence < Evidence.LABELS and "layout" not in start.options:
            raise type(attempt.fault)(f"{attempt.fault} {_OTHERWISE}")
        if attempt.fault:
            raise attempt.fault
        raise NoWeb(
            f"The file makes no sense as it is: {attempt.doubt}. If that is right, give {attempt}. {_OTHERWISE}"
        )
    return None


def _attempts(start: Draft, claims: list[tuple[Claim, str | None]], regular: str | None) -> Iterator[Attempt]:
    for claim, separator in claims:
        attempt = Attempt(claim, separator, draft := deepcopy(start))
        draft.notes += [f"text separated by {separator}s"] if separator else []
        draft.used |= {"layout", "resource_column"}
        try:
            claim.read(draft)
        except InputError as error:
            attempt.fault = NoWeb(str(error)) if _overlooks(attempt, regular) else error
        else:
            attempt.doubt = _doubt(attempt, regular)
        yield attempt


def _overlooks(attempt: Attempt, regular: str | None) -> bool:
    """Whether a rarer separator runs through the whole file, and only weak evidence speaks against it."""
    if regular is None or attempt.separator is None:
        return False
    order = list(SEPARATORS)
    return attempt.claim.evidence < Evidence.LABELS and order.index(regular) < order.index(attempt.separator)


def _doubt(attempt: Attempt, regular: str | None) -> str | None:
    """Why a reading makes no sense. One that the user asked for, or that has good evidence, gets a warning instead."""
    draft, names = attempt.draft, attempt.draft.names
    if draft.declared:
        return None
    unsplit = [name for name in names if re.search(r"([,;|])[\d.]*\1[\d.]*(?:\1|$)", name)]
    values = [name for name in names if words.numeral(name) and not name.isdigit()]
    if _overlooks(attempt, regular):
        return f"its cells would hold {regular}s"
    if "layout" not in draft.options:
        if 3 * len(unsplit) > len(names):
            return f"names such as '{unsplit[0][:40]}' would hold whole rows"
        if (attempt.claim.evidence < Evidence.LABELS or "0" in names) and 3 * len(values) > len(names):
            return f"names such as '{values[0]}' would be numbers"
        if attempt.claim.evidence < Evidence.LABELS and not draft.links:
            return "it would have no links"
    if 2 * sum(map(str.isdigit, names)) < len(names):
        values += filter(str.isdigit, names)
    draft.warn("These names look like cells of a table", unsplit + values, "If they are, give layout or separator.")
    return None


def _agreed(attempts: list[Attempt]) -> Attempt:
    distinct = [a for i, a in enumerate(attempts) if all(a.result != other.result for other in attempts[:i])]
    if len(distinct) > 1:
        raise InputError(
            "The file can be read in more than one way. Choose one:\n"
            + "".join(f"  {attempt}\n" for attempt in distinct)
            + f'In a study file or in Python, write it as layout = "{distinct[0].claim.layout}".'
        )
    return attempts[0]


def _refuse(start: Draft, table: Table) -> Draft:
    if not table:
        raise NoWeb("The file is empty. Check that the export finished.")
    if "resource_column" in start.options:
        cells = [cell for row in table[:3] for cell in row.cells if cell]
        raise NoWeb(f"No row has both resource_column and consumer_column. The table begins: {listed(cells, 12)}.")
    raise NoWeb(f"{_NO_WEB} {_OTHERWISE}")
