"""Files that hold several tables, as workbooks, R's files and JSON do. One is the web, and others describe it."""

from trophon.errors import InputError, listed, prefixed, suggest
from trophon.webs.readers import words
from trophon.webs.readers.claims import Evidence
from trophon.webs.readers.draft import Draft
from trophon.webs.readers.judging import claims_on, read_table
from trophon.webs.readers.species_tables import read_species_table
from trophon.webs.readers.tables import Table


def read_sheets(draft: Draft, sheets: dict[str, Table]) -> Draft:
    options = draft.options
    evidence = {name: _evidence(table, draft) for name, table in sheets.items() if table}
    chosen = _chosen(evidence, options.get("sheet"))
    draft.notes.append(f"sheet '{chosen}'")
    # In R and JSON, the tables of one web lie together in one list.
    parent = chosen.rpartition("$")[0]
    beside = {name: sheets[name] for name in evidence if name != chosen and name.rpartition("$")[0] == parent}
    nodes = chosen.replace("trophic.links", "nodes")
    if nodes in beside:
        declare_nodes(draft, beside[nodes])
    draft.used |= {"sheet", "skip_lines"}
    with prefixed(f"Sheet '{chosen}': "):
        draft = read_table(draft, [row for row in sheets[chosen] if row.line > (options.get("skip_lines") or -1)])
    for name, table in beside.items():
        is_wanted = name == nodes or (evidence[name] < Evidence.LABELS and "species_table" not in options)
        if is_wanted and read_species_table(draft, table, required=name == nodes):
            draft.notes.append(f"species from sheet '{name}'")
    return draft


def declare_nodes(draft: Draft, table: Table) -> None:
    """A cheddar community lists its species, in their order, apart from its links."""
    draft.notes.append("a cheddar community")
    top = next((i for i, row in enumerate(table) if "node" in map(words.word, row.cells)), None)
    if top is None:
        raise InputError("The table of nodes has no column headed 'node'. Add it.")
    column = [words.word(cell) for cell in table[top].cells].index("node")
    for row in table[top + 1 :]:
        if (name := draft.renamed(row.at(column))) in draft.nodes:
            raise InputError(f"The table of nodes lists '{name}' again on line {row.line}. Give each its own name.")
        if name:
            draft.node(name)


def _evidence(table: Table, draft: Draft) -> int:
    return max((claim.evidence for claim in claims_on(table, draft.options)), default=0)


def _chosen(evidence: dict[str, int], asked: str | None) -> str:
    """The sheet with the best evidence of a web. Sheets of notes or traits can pass for one, so weak claims tie."""
    names = list(evidence)
    if asked:
        asked = asked.strip()
        if not (names := [asked] if asked in names else [name for name in names if f"${asked}$" in f"${name}$"]):
            raise InputError(f"The file has no sheet '{asked}' with anything on it. {suggest(asked, evidence)}")
    if not names:
        raise InputError("The file holds no table. Check that it was saved.")
    best = max(evidence[name] for name in names)
    names = [name for name in names if evidence[name] >= (best if best >= Evidence.LABELS else min(best, 1))]
    if len(names) > 1:
        raise InputError(f"The web could be on any of these sheets: {listed(names, 12)}. Choose one with sheet.")
    return names[0]
