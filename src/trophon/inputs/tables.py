"""Tables of parameters, such as `[parameters]` or a preset's defaults, and how one is laid over another."""

import re
from collections.abc import Mapping
from typing import Any

from trophon.errors import short, warn
from trophon.inputs.labels import ends_of, plain


def split_key(key: str) -> tuple[str, str | None]:
    """ "mortality[prey]" is the entry "prey" of "mortality"."""
    match = re.fullmatch(r"(\w+)\s*\[(.+)\]", str(key), re.DOTALL)
    return (match[1], match[2]) if match else (str(key), None)


def is_column(value: Any) -> bool:
    """Whether a value is to come from the web's own file, as `{ column = "biomass" }` does."""
    return isinstance(value, Mapping) and isinstance(value.get("column"), str)


def is_by_name(value: Any) -> bool:
    """Whether a plain value is a table of entries. A distribution is a table too, of one list, and so is a column."""
    if is_column(value):
        return False
    return isinstance(value, Mapping) and not (len(value) == 1 and isinstance(next(iter(value.values())), list))


def entries_of(table: Mapping[str, Any], name: str) -> dict[str, Any]:
    """What keys such as "mortality[prey]" say of one parameter."""
    keys = ((key, *split_key(key)) for key in table if key.startswith(name))
    return {entry: table[key] for key, found, entry in keys if found == name and entry is not None}


def warn_of_twice(table: Mapping[str, Any]) -> None:
    """Of entries that one table gives two values. Between tables, the later one is meant to prevail."""
    table = plain(table, "parameters")
    for name, given in table.items():
        if isinstance(given, list) and all(isinstance(entry, str) for entry in given):
            given = dict.fromkeys(given, True)  # a flag, by the species that have it
        for entry, value in entries_of(table, name).items() if is_by_name(given) else ():
            for other in (other for key, other in given.items() if ends_of(key) == ends_of(entry) and other != value):
                warn(
                    f'parameters.{name} has {short(other)} for {entry}, which is not used: "{name}[{entry}]" = '
                    f"{short(value)} prevails. Keep one of them."
                )


def overlaid(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """A value for all replaces all that was said of a parameter. Entries by name replace only themselves."""
    found, new = plain(old, "parameters"), plain(new, "parameters")
    for name, value in new.items():
        if split_key(name)[1] is None and not is_by_name(value):
            found = {key: kept for key, kept in found.items() if key == name or split_key(key)[0] != name}
    for key, value in sorted(new.items(), key=lambda item: "[" in item[0]):
        if is_by_name(value) and any(split_key(known)[0] == key for known in found):
            found |= {f"{key}[{entry}]": item for entry, item in value.items()}
        else:
            found[key] = value
    return found
