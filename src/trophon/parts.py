"""Everything needed to write a part or a preset of your own, and the built-in parts."""

from typing import TYPE_CHECKING

from trophon import mechanisms
from trophon.equations.domains import CONSUMER, LINK, RESOURCE, SPECIES, WEB
from trophon.equations.elementary import cos, exp, log, logistic, maximum, minimum, sin
from trophon.equations.expression import named, total, where
from trophon.equations.leaves import TIME, Fraction, Level, Parameter, Positive, Shares, State
from trophon.equations.relations import DISTANCE, ROUTE, Relation
from trophon.language.parameters import ADAPTIVE, BASAL, MASS, NONLIVING, PRODUCER
from trophon.language.part import Option, Part, Preset
from trophon.mechanisms import *  # noqa: F403
from trophon.models import preset

__all__ = [
    "ADAPTIVE",
    "BASAL",
    "CONSUMER",
    "DISTANCE",
    "LINK",
    "MASS",
    "NONLIVING",
    "PRODUCER",
    "RESOURCE",
    "ROUTE",
    "SPECIES",
    "TIME",
    "WEB",
    "Fraction",
    "Level",
    "Option",
    "Parameter",
    "Part",
    "Positive",
    "Preset",
    "Relation",
    "Shares",
    "State",
    "cos",
    "exp",
    "log",
    "logistic",
    "maximum",
    "minimum",
    "named",
    "preset",
    "sin",
    "total",
    "where",
]
if not TYPE_CHECKING:
    __all__ += mechanisms.__all__
