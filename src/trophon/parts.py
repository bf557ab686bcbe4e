"""Everything needed to write a part or a preset of your own, and the built-in parts."""

from trophon.equations.domains import CONSUMER, LINK, RESOURCE, SPECIES, WEB
from trophon.equations.expression import exp, log, logistic, maximum, minimum, named, total, where
from trophon.equations.leaves import Fraction, Level, Parameter, Positive, Shares, State
from trophon.models.defence import GeneralDefence, SpecificDefence
from trophon.models.feeding import BioenergeticResponse, HollingResponse, LinearResponse
from trophon.models.foraging import DietChoice, SearchImage
from trophon.models.growth import LinearGrowth, LogisticGrowth, NutrientGrowth
from trophon.models.loading import preset
from trophon.models.modes import ActivityModes
from trophon.models.mortality import Metabolism, Mortality
from trophon.models.parameters import ADAPTIVE, BASAL, MASS, PRODUCER
from trophon.models.part import Option, Part, Preset
from trophon.models.temperature import Temperature

__all__ = [
    "ADAPTIVE",
    "BASAL",
    "CONSUMER",
    "LINK",
    "MASS",
    "PRODUCER",
    "RESOURCE",
    "SPECIES",
    "WEB",
    "ActivityModes",
    "BioenergeticResponse",
    "DietChoice",
    "Fraction",
    "GeneralDefence",
    "HollingResponse",
    "Level",
    "LinearGrowth",
    "LinearResponse",
    "LogisticGrowth",
    "Metabolism",
    "Mortality",
    "NutrientGrowth",
    "Option",
    "Parameter",
    "Part",
    "Positive",
    "Preset",
    "SearchImage",
    "Shares",
    "SpecificDefence",
    "State",
    "Temperature",
    "exp",
    "log",
    "logistic",
    "maximum",
    "minimum",
    "named",
    "preset",
    "total",
    "where",
]
