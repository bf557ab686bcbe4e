"""The field's vocabulary: what headers, labels and cells mean."""

import re
import unicodedata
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
_ROLE_FIRST = re.compile(f"({'|'.join(sorted(_PREFIX, key=len, reverse=True))})(.*)")
_ROLE_LAST = re.compile("(.*?)(?:of)?(resource|prey|consumer|predator)")

NAME = _words(
    "name names species speciesname taxon taxa taxonname taxonomy scientificname latinname sp spp node nodename "
    "label group groupname item items list commonname workingname trophicspecies"
)
ID = _words("nodeid id ids code codes no nr num number index speciesid speciescode taxonid sl")
STAGE = _words("lifestage stage")
METABOLIC_TYPE = _words("metabolictype metabolictypes mettype mettypes metabolicclass metabolism category")
NONLIVING = _words("nonliving isnonliving detritus isdetritus")
ALIVE = _words("isalive alive living isliving")
WEIGHT = _words(
    "weight value link links interaction interacts flow flux strength proportion fraction percent dietfraction "
    "dietproportion presence present freq frequency count"
)
LINK_TYPE = _words("type linktype interaction interactiontype interactiontypename")
WEB_NAME = _words("foodwebname foodweb foodwebid web webname webid network networkname networkid")
TOTAL = _words("total totals sum sums 1sum grandtotal rowsum rowtotal colsum columnsum columntotal")
EXCHANGE = _words("import imports input inputs export exports output outputs respiration")
ATTRIBUTE = (
    EXCHANGE
    | METABOLIC_TYPE
    | ALIVE
    | ID
    | _words(
        "biomass biomasses abundance density trophiclevel tl pb qb ee production consumption catch catches type "
        "nonliving notes note comment comments reference references source"
    )
)
MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "nd", "?", "-", "\u2013", "\u2014", "."})
NO = _words("no n false f absent")
YES = _words("yes y true t present x + ++ +++ * tr trace \u2713 \u2714 \u2022 \u25cf \xd7")

_MASS = re.compile(
    r"(?:mean|avg|average|adult|individual)?(?:body(?:mass|weight)|mass|bm)(?:es)?(?:mean|avg)?(?:in)?"
    r"(|kg|g|grams?|mg|ug|\u03bcg)(?:ww|dw|c)?"
)
_GRAMS = {"kg": 1e3, "g": 1.0, "gram": 1.0, "grams": 1.0, "mg": 1e-3, "ug": 1e-6, "\u03bcg": 1e-6}
_NUMBER = re.compile(r"[<>~]? ?([+-]?(?:\d[\d.,]*|[.,]\d+)(?:[eE][+-]?\d+)?) ?%?")
_REMARK = re.compile(
    r"[*#%\u2020\u2021]|(?:notes?|sources?|table|data|references?|generated|exported|total)\b|.*(?:: |https?://)", re.I
)
_DETRITUS = re.compile(
    r"\b(?:detritus|phytodetritus|necromass|carrion|discards|offal|organic (?:matter|carbon|material))\b"
    r"|^(?:sediments?|(?:leaf )?litter|pom|poc|dom|doc)$",
    re.I,
)


def word(text: str) -> str:
    """Text reduced to lower-case letters and digits, so that spellings of one header compare equal."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


def role_of(header: str) -> tuple[Role, str] | None:
    """Which end of a link a column describes, and what it says of it: "con.mass" gives ("consumer", "mass")."""
    reduced = word(header)
    if short := re.match(r"([rc])[._ ](.+)", header, re.I):
        return _SHORT_ROLES[short[1].lower()], word(short[2])
    first = re.split(r"[\W_]", header.casefold(), maxsplit=1)[0]
    if first in _PREFIX and reduced not in _PREFIX:  # or "prey_species" would be "preys" + "pecies"
        return _PREFIX[first], reduced[len(first) :]
    if found := _ROLE_FIRST.fullmatch(reduced):
        plural = found[1].endswith("s") and "s" + found[2] in NAME | ID | STAGE
        return _PREFIX[found[1]], "s" * plural + found[2]
    if found := _ROLE_LAST.fullmatch(reduced):
        return _PREFIX[found[2]], found[1]
    return None


def is_mass(reduced: str) -> bool:
    return reduced == "m" or _MASS.fullmatch(reduced) is not None


def grams(reduced: str) -> float | None:
    """The unit that a mass header names."""
    found = _MASS.fullmatch(reduced)
    return _GRAMS.get(found[1]) if found else None


def numeral(cell: str) -> str | None:
    """The number in a cell such as "12,5 %" or "<0.1", as text."""
    found = _NUMBER.fullmatch(unicodedata.normalize("NFKC", cell).replace("\u2212", "-"))
    return found[1] if found else None


def is_zero(number: str) -> bool:
    return not number.lower().partition("e")[0].strip("+-0.,")


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a mark, and so not a name."""
    folded = cell.casefold()
    return folded in MISSING or folded in YES or folded in NO or numeral(cell) is not None


def says_no(cell: str) -> bool:
    number = numeral(cell)
    return cell.casefold() in NO or (number is not None and is_zero(number))


def says_yes(cell: str) -> bool:
    return cell.casefold() in YES or (numeral(cell) is not None and not says_no(cell))


def is_remark(text: str) -> bool:
    """Whether text reads like a title or a footnote, and not like a species."""
    return _REMARK.match(text) is not None or text.count(" ") > 6


def sounds_nonliving(name: str) -> bool:
    return _DETRITUS.search(name.replace("_", " ")) is not None and not re.search("feed|eat|bacteria", name, re.I)


def metabolic_type(cell: str) -> str:
    """trophon's name for a metabolic type, or "" if it has none."""
    reduced = word(cell)
    if reduced.startswith("invert"):
        return "invertebrate"
    if "vert" in reduced and "ecto" in reduced:
        return "ectotherm_vertebrate"
    if reduced.startswith("endotherm") or ("vert" in reduced and "endo" in reduced):
        return "endotherm_vertebrate"
    return "producer" if reduced in ("producer", "primaryproducer", "plant", "photoautotroph") else ""
