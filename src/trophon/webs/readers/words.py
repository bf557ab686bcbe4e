"""The field's vocabulary: what headers, labels and cells mean."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal

Role = Literal["resource", "consumer", "tail", "head"]


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_ROLES: dict[Role, frozenset[str]] = {
    "resource": _words("resource resources res prey preys food diet eats eaten feedson victim host presa proie beute"),
    "consumer": _words("consumer consumers con cons predator predators pred eatenby eater parasite depredador"),
    "tail": _words("from source tail v1 var1 node1 species1 sp1"),
    "head": _words("to target head v2 var2 node2 species2 sp2"),
}
_SHORT_ROLES: dict[str, Role] = {"r": "resource", "c": "consumer"}
_PREFIX = {word: role for role, words in _ROLES.items() for word in words}
_ENDINGS = {word: _PREFIX[word] for word in ("resource", "prey", "consumer", "predator", "from", "to")}
_PARTS = re.compile(r"[A-Z]+(?![^\W\d_A-Z])\d*|[A-Z]?[^\W\d_A-Z]+\d*|\d+")  # of "conMass" and "con.mass" alike

NAME = _words(
    "name names species speciesname taxon taxa taxonname taxonomy scientificname latinname sp spp node nodename "
    "label group groupname item items list commonname workingname trophicspecies originalname"
)
ID = _words("nodeid id ids code codes no nr num number index speciesid speciescode taxonid sl")
STAGE = _words("lifestage stage")
METABOLIC_TYPE = _words("metabolictype metabolictypes mettype mettypes metabolicclass metabolism category")
NONLIVING = _words("nonliving isnonliving detritus isdetritus")
ALIVE = _words("isalive alive living isliving")
LIFE = NONLIVING | ALIVE | {"eco"}
SINGULAR = {"biomasses": "biomass", "efficiencies": "efficiency"}
PRESENCE = _words("link links interaction interacts presence present")
SHARE = _words("proportion fraction percent percentage share freq frequency")
WEIGHT = _words(
    "weight value link links interaction interacts flow flux strength proportion fraction percent dietfraction "
    "dietproportion presence present freq frequency count"
)
LINK_TYPE = _words("type linktype interaction interactiontype interactiontypename relation relationship")
# GloBI's verbs. The source of a row is the subject.
IS_EATEN = _words(
    "eatenby iseatenby preyeduponby preyedonby preyof consumedby hasparasite hasparasitoid hasendoparasite "
    "hasectoparasite hashyperparasite parasitizedby hostof"
)
VERBS = IS_EATEN | _words(
    "eats preyson preysupon feedson consumes predatorof parasiteof parasitoidof endoparasiteof ectoparasiteof "
    "endoparasitoidof ectoparasitoidof hyperparasiteof parasitizes hashost"
)
_FEEDING = re.compile(r"predat\w*|predac\w*|\w+vor(?:y|e|ous)|parasit\w*|scaveng\w*|grazing|feeding|trophic")
_NOT_FEEDING = re.compile(
    r"mutualis\w*|competit\w*|(?:com|a)mensal\w*|neutralism|symbio\w*|facilitat\w*|pollinat\w*|dispersal|"
    r"nontrophic|nonfeeding|interactswith|visits\w*|visitedby|flowersvisitedby|cooccurswith"
)
WEB_NAME = _words("foodwebname foodweb foodwebid web webname webid network networkname networkid")
TOTAL = _words("total totals subtotal sum sums 1sum grandtotal rowsum rowtotal colsum columnsum columntotal")
EXCHANGE = _words("import imports input inputs export exports output outputs respiration")
ATTRIBUTE = (
    EXCHANGE
    | METABOLIC_TYPE
    | ALIVE
    | ID
    | _words(
        "biomass biomasses abundance density trophiclevel tl pb qb ee production consumption catch catches type "
        "nonliving notes note comment comments reference references source numofhostssampled"
    )
)
DASHES = frozenset("-\u2013\u2014\u2212")
MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "nd", "?", ".", *DASHES})
NOBODY = _words("NA N/A n/a #N/A <NA> NaN nan NULL None none (blank) no:match") | DASHES | {"no name"}
UNCOMPUTED = "a formula that was never computed"
NO = _words("no n false f absent falsch faux falso")
YES = _words("yes y true t present wahr vrai verdadero x + ++ +++ * tr trace \u2713 \u2714 \u2022 \u25cf \xd7")

_MASS = re.compile(
    r"(?:mean|avg|average|adult|individual)?(?:body(?:mass|weight)|mass|bm)(?:es)?(?:mean|avg)?(?:in)?"
    r"(|kg|g|grams?|mg|ug|\u03bcg|ng|pg)(?:ww|dw|c)?"
)
_GRAMS = {
    "kg": 1e3,
    "g": 1.0,
    "gram": 1.0,
    "grams": 1.0,
    "mg": 1e-3,
    "ug": 1e-6,
    "\u03bcg": 1e-6,
    "ng": 1e-9,
    "pg": 1e-12,
}
_NUMBER = re.compile(r"[<>~]? ?([+-]?(?:\d[\d.,]*|[.,]\d+)(?:[eE][+-]?\d+)?) ?%?")
_REMARK = re.compile(
    r"[*#%\u2020\u2021]|(?:notes?|sources?|table|data|references?|generated|exported|total)\b|.*(?:: |:$|https?://)",
    re.I,
)
_STATISTIC = re.compile(
    r"(?:no|nr|number|count) of\b|(?:\w+ )?stomachs\b|sample size|(?:mean|average) (?:\w+ )?(?:length|size|weight)\b"
)
_DITTO = frozenset({'"', "''", "\u3003", "\u201d", "ditto", "do.", "idem", "id."})
_DETRITUS = re.compile(
    r"\b(?:detritus|phytodetritus|necromass|carrion|discards|offal|organic (?:matter|carbon|material))\b"
    r"|^(?:sediments?|(?:leaf )?litter|pom|poc|dom|doc)$",
    re.I,
)


@lru_cache(maxsize=4096)
def word(text: str) -> str:
    """Text reduced to lower-case letters and digits, so that spellings of one header compare equal."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


def without_unit(header: str) -> str:
    """The `word` of a header, less anything in brackets at its end."""
    return word(re.sub(r"[(\[].*", "", header))


def parts_of(text: str) -> list[str]:
    """The whole words of a header or a cell."""
    return [part.casefold() for part in _PARTS.findall(text)]


def role_of(header: str) -> tuple[Role, str] | None:
    """Which end of a link a column describes, and what it says of it: "con.mass" gives ("consumer", "mass")."""
    if (reduced := word(header)) in _PREFIX:
        return _PREFIX[reduced], ""
    if not (parts := list(_PARTS.finditer(header))):
        return None
    first, last = parts[0][0].casefold(), parts[-1][0].casefold()
    is_short = first in _SHORT_ROLES and len(parts) > 1 and header[1] in "._ "
    if role := _SHORT_ROLES[first] if is_short else _PREFIX.get(first):
        return role, re.sub(r"^[\s._:-]+", "", header[parts[0].end() :])
    if last in _ENDINGS:
        return _ENDINGS[last], re.sub(r"(?i)(?:[\s._-]of)?[\s._(-]*$", "", header[: parts[-1].start()])
    # Words that are run together, as in "preyname", count only if both are known.
    for cut in range(2, len(reduced) - 1):
        for known, end, rest in ((_PREFIX, reduced[:cut], reduced[cut:]), (_ENDINGS, reduced[cut:], reduced[:cut])):
            if end in known and (
                rest in NAME or rest in ID or rest in STAGE or rest in METABOLIC_TYPE or is_mass(rest)
            ):
                return known[end], rest
    return None


def is_mass(reduced: str) -> bool:
    return reduced == "m" or _MASS.fullmatch(reduced) is not None


def grams(reduced: str) -> float | None:
    """The unit that a mass header names."""
    found = _MASS.fullmatch(reduced)
    return _GRAMS.get(found[1]) if found else None


def unit_grams(unit: str) -> float | None:
    """The size of a unit such as "mg" or "g DW"."""
    return 1e6 if word(unit) in ("t", "tonne", "tonnes") else grams(f"mass{word(unit)}")


def is_mass_unit(reduced: str) -> bool:
    """Whether a header is that of the masses' units, as "mass unit" is."""
    mass = re.sub(r"^units?(?:of)?|units?$", "", reduced)
    return mass != reduced and is_mass(mass)


@lru_cache(maxsize=4096)
def numeral(cell: str) -> str | None:
    """The number in a cell such as "12,5 %" or "<0.1", as text."""
    found = _NUMBER.fullmatch(unicodedata.normalize("NFKC", cell).replace("\u2212", "-"))
    return found[1] if found else None


def is_zero(number: str) -> bool:
    return not number.lower().partition("e")[0].strip("+-0.,")


def is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING or is_code_for_missing(cell)


def is_code_for_missing(cell: str) -> bool:
    """-999, -9999.0, -999.9 and the like."""
    return cell.startswith("-999") and bool(re.fullmatch(r"-9+(?:[.,]9*0*)?", cell))


def is_measurement(header: str) -> bool:
    """Whether numbers under this header were measured, and do not just name or count the rows."""
    reduced, parts = word(header), parts_of(header)
    is_id = reduced in ID or reduced in ("", "x", "unnamed0", "autoid", "tsn") or parts[-1:] in (["id"], ["ids"])
    return not (is_id or reduced in NAME or reduced in STAGE or reduced in WEB_NAME)


def is_feeding(kind: str) -> bool:
    return word(kind) in VERBS or _FEEDING.fullmatch(word(kind)) is not None


def is_not_feeding(kind: str) -> bool:
    return _NOT_FEEDING.fullmatch(word(kind)) is not None


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a mark, and so not a name."""
    folded = cell.casefold()
    return folded in MISSING or folded in YES or folded in NO or cell == UNCOMPUTED or numeral(cell) is not None


def says_no(cell: str) -> bool:
    number = numeral(cell)
    return cell.casefold() in NO or (number is not None and is_zero(number))


def says_yes(cell: str) -> bool:
    return cell.casefold() in YES or (numeral(cell) is not None and not says_no(cell))


def is_marked(text: str) -> bool:
    """Whether text begins as a title or a footnote does."""
    return _REMARK.match(text) is not None


def is_remark(text: str) -> bool:
    """Whether text reads like a title or a footnote, and not like a species."""
    return is_marked(text) or text.count(" ") > 6


def is_statistic(label: str) -> bool:
    """Whether a label heads a summary of a diet table, such as "No. of prey"."""
    return _STATISTIC.match(" ".join(parts_of(label))) is not None


def sounds_like_no_species(name: str) -> bool:
    """A reason to warn, and no more: "Total phytoplankton" can be a node."""
    parts = parts_of(name)
    is_total = not {"total", "totals", "subtotal"}.isdisjoint(parts[:1] + parts[-1:]) or parts[:2] == ["sum", "of"]
    return is_total or is_statistic(name) or name.casefold() in _DITTO or name == UNCOMPUTED


def sounds_nonliving(name: str) -> bool:
    return _DETRITUS.search(name.replace("_", " ")) is not None and not re.search("feed|eat|bacteria", name, re.I)


def metabolic_type(cell: str) -> str:
    """trophon's name for a metabolic type, "nonliving", or "" if it has none."""
    if word(cell) in ("detritus", "nonliving", "deadorganicmaterial", "deadorganicmatter"):
        return "nonliving"
    parts = {part.removesuffix("s") for part in (*parts_of(cell), word(cell))}
    if parts & {"non", "not"}:
        return ""
    if parts & {"invertebrate", "invert", "ectotherminvertebrate"}:
        return "invertebrate"
    if parts & {"endotherm", "endothermic", "endothermvertebrate"} or (
        parts & {"vert", "vertebrate"} and "endo" in parts
    ):
        return "endotherm_vertebrate"
    if (
        parts & {"vert", "vertebrate"} and parts & {"ecto", "ectotherm", "ectothermic"}
    ) or "ectothermvertebrate" in parts:
        return "ectotherm_vertebrate"
    return "producer" if parts & {"producer", "primaryproducer", "photoautotroph"} or parts == {"plant"} else ""
