"""The published models: each is only parts and defaults."""

import math
import re
from dataclasses import replace
from typing import Any

from trophon import mechanisms
from trophon.equations.domains import CONSUMER, RESOURCE
from trophon.equations.expression import where
from trophon.equations.leaves import Parameter
from trophon.language.parameters import BASAL, MASS, PRODUCER
from trophon.language.part import Choice, Part, Preset
from trophon.mechanisms.defence import GeneralDefence, SpecificDefence
from trophon.mechanisms.feeding import EVEN, BioenergeticResponse, HollingResponse, LinearResponse
from trophon.mechanisms.foraging import DietChoice, SearchImage
from trophon.mechanisms.growth import Chemostat, LinearGrowth, LogisticGrowth, NutrientGrowth
from trophon.mechanisms.interactions import ACTS_ON_ITSELF, SELF_LIMITATION, Interactions, SolvedGrowth, effects
from trophon.mechanisms.modes import ActivityModes
from trophon.mechanisms.mortality import Metabolism, Mortality
from trophon.mechanisms.niches import NICHE_ATTACK, NicheCompetition
from trophon.mechanisms.pollination import Pollination
from trophon.mechanisms.temperature import Temperature

# Every other listed part is a behaviour, which can be added to any preset by name: SearchImage as "search_image".
_BASIC = ("growth", "mortality", "feeding", "interactions", "pollination")
BEHAVIOURS: dict[str, type[Part]] = {
    re.sub(r"\B(?=[A-Z])", "_", name).lower(): part
    for name, part in vars(mechanisms).items()
    if isinstance(part, type) and part.__module__.rpartition(".")[2] not in _BASIC
}


def uniform(low: float, high: float) -> dict[str, Any]:
    return {"uniform": [low, high]}


kondoh2007 = Preset(
    "kondoh2007",
    about="Anti-predator defence in webs with linear feeding",
    source="Kondoh (2007), Proceedings of the Royal Society B 274:1617-1624",
    parts=[
        LinearGrowth(),
        Mortality(),
        LinearResponse(),
        Choice(
            "defence", "kind of defence", {"specific": [SpecificDefence()], "general": [GeneralDefence()], "none": []}
        ),
    ],
    defaults={
        "mortality": uniform(0.001, 0.01),
        "attack": uniform(0, 1),
        "efficiency": 0.15,
        "initial": uniform(1e-13, 0.1),
    },
    run={"t_end": 1e5, "extinction": "at_end", "threshold": 1e-13},
)

kondoh2003 = Preset(
    "kondoh2003",
    about="Adaptive foraging in webs with linear feeding",
    source="Kondoh (2003), Science 299:1388-1391; the values are those of public replications",
    parts=[LinearGrowth(growers="all"), LinearResponse(), SearchImage()],
    defaults={"growth": uniform(0, 0.1), "attack": uniform(0, 1), "efficiency": 0.15, "initial": uniform(0, 0.1)},
    run=kondoh2007.run,
)

_BEREC_SETS: dict[int, dict[str, Any]] = {
    1: {"growth": 1, "self_limitation": 1, "mortality": 0.5, "attack": 6, "efficiency": 0.5, "handling": 0.4},
    2: {
        "growth": uniform(0.8, 1.2),
        "self_limitation": uniform(0.8, 1.2),
        "mortality": uniform(0.3, 0.7),
        "attack": uniform(4, 8),
        "efficiency": uniform(0.2, 0.8),
        "handling": uniform(0.2, 0.6),
    },
}
_START = Parameter(
    name="initial_draw",
    default=uniform(0, 1),
    minimum=0,
    maximum=1,
    symbol="u0",
    meaning="sets the default of `initial`",
)

berec2010 = Preset(
    "berec2010",
    about="Search image and diet choice in webs with type II feeding",
    source="Berec, Eisner & Krivan (2010), Journal of Theoretical Biology 266:211-218",
    parts=[
        LinearGrowth(),
        Mortality(),
        HollingResponse(),
        Choice(
            "foraging", "foraging rule", {"search_image": [SearchImage()], "diet_choice": [DietChoice()], "none": []}
        ),
        Choice("parameter_set", "defaults from the paper's Table 1", {n: [table] for n, table in _BEREC_SETS.items()}),
    ],
    defaults={"initial": where(BASAL, 0.1 + 0.9 * _START, 0.01 + 0.49 * _START)},
    run={"t_end": 2000, "extinction": "remove", "threshold": 1e-6},
)

mougi2022 = Preset(
    "mougi2022",
    about="Active and inactive modes in webs with linear feeding",
    source="Mougi (2022), PLoS ONE 17:e0267444",
    parts=[LinearGrowth(growers="all"), LinearResponse(), ActivityModes()],
    defaults={"pace": uniform(0, 1), "growth": 5, "attack": 0.1, "efficiency": 0.2}
    | {"initial": uniform(0, 1), "initial_inactive": uniform(0, 1)},
    run={"t_end": 5000, "extinction": "at_end", "threshold": 1e-13},
)

urbani2010 = Preset(
    "urbani2010",
    about="Intraguild predation with an inducible defence; time is in hours",
    source="Urbani & Ramos-Jiliberto (2010), Ecological Modelling",
    day=24,
    parts=[LogisticGrowth(), Mortality(), HollingResponse(), GeneralDefence(defence_cost_on="mortality")],
    defaults={
        "growth": 0.3,
        "carrying_capacity": 10,
        "mortality": [0, 0.03, 0.0275],
        "attack": [0.037, 0.025, 0.025],
        "handling": [3, 4, 4],
        "efficiency": [0.6, 0.3, 0.6],
        "defended": ["prey"],
        "defence_efficiency": 0.8,
        "defence_cost": 0.3,
        "defence_rate": 1,
        "initial": [2, 5, 1],
    },
    run={"t_end": 20000, "extinction": "at_end", "threshold": 1e-13},
    web={
        "names": ["resource", "prey", "predator"],
        "resources": ["resource", "resource", "prey"],
        "consumers": ["prey", "predator", "predator"],
    },
)

_EATER, _EATEN, _PLANT = MASS.of(CONSUMER), MASS.of(RESOURCE), PRODUCER.of(RESOURCE)
_CLASSIC = {
    "attack_per": "individual",
    "attack": 50 * _EATER**0.45 * where(_PLANT, 1, _EATEN**0.15),
    "handling": 0.3 * _EATER**-0.48 * _EATEN**-0.66,
}

bioenergetic = Preset(
    "bioenergetic",
    about="Rates that scale with body mass",
    source="Yodzis & Innes (1992), American Naturalist 139:1151-1175; Brose et al. (2006), Ecology Letters 9:1228-1236",
    parts=[
        Choice(
            "producers",
            "how producers grow",
            {"logistic": [LogisticGrowth()], "nutrients": [NutrientGrowth(), {"producer_metabolism": 0.138}]},
        ),
        Metabolism(),
        Mortality(mortals="all"),
        Choice(
            "response",
            "form of the functional response",
            {"bioenergetic": [BioenergeticResponse()], "classic": [HollingResponse(), _CLASSIC]},
        ),
    ],
    defaults={
        "growth": MASS**-0.25,
        "efficiency": where(_PLANT, 0.45, 0.85),
        "preference": EVEN,
        "hill": 2,
        "initial": uniform(0.05, 1),
    },
    run={"t_end": 2000, "extinction": "remove", "threshold": 1e-12},
)

atnr_scaled = replace(
    bioenergetic.extended(
        name="atnr_scaled",
        efficiency_on="gain",
        efficiency=where(_PLANT, 0.545, 0.906),
        interference=0.8,
        interference_scale="none",
        hill=1.2,
        carrying_capacity=10,
        producer_metabolism=0.314,
    ),
    about="The bioenergetic model with the conventions of ATNr's scaled model",
    source="Gauzens et al. (2023), Methods in Ecology and Evolution 14:2766-2773",
)

binzer2016 = Preset(
    "binzer2016",
    about="Rates that scale with body mass and temperature; time is in seconds",
    source="Binzer et al. (2016), Global Change Biology 22:220-227",
    day=86_400,
    parts=[LogisticGrowth(), Metabolism(), HollingResponse(), Temperature()],
    defaults={
        "growth": math.exp(-15.68) * MASS**-0.25,
        "metabolic_rate": (1 - PRODUCER) * math.exp(-16.54) * MASS**-0.31,
        "carrying_capacity": 3 * MASS**0.28,
        "attack": math.exp(-13.1) * _EATER**-0.8 * _EATEN**0.25,
        "handling": math.exp(9.66) * _EATER**0.47 * _EATEN**-0.45,
        "efficiency": 0.85,
        "initial": uniform(0.05, 1),
    },
    run={"t_end": 3.15e10, "extinction": "remove", "threshold": 1e-12},
)

rosenzweig_macarthur = Preset(
    "rosenzweig_macarthur",
    about="Logistic producers, type II feeding and fixed mortality, with no behaviour",
    source="Rosenzweig & MacArthur (1963), American Naturalist 97:209-223",
    parts=[LogisticGrowth(), Mortality(), HollingResponse()],
    defaults={"mortality": 0.1},
    run={"t_end": 2000, "extinction": "remove", "threshold": 1e-12},
)

allhoff = Preset(
    "allhoff",
    about="Body masses and feeding niches, which can evolve",
    source="Allhoff et al. (2015), Scientific Reports 5:10955; Morris et al. (2021), Scientific Reports 11",
    parts=[Chemostat(), Metabolism(), HollingResponse(attack_per="individual"), NicheCompetition()],
    defaults={
        "attack": NICHE_ATTACK,
        "handling": 0.4 * _EATER**-0.75,
        "efficiency": 0.85,
        "metabolic_rate": (1 - PRODUCER) * 0.3 * MASS**-0.25,
        "initial": where(PRODUCER, 2, 0.1),
    },
    run={"t_end": 2000, "extinction": "at_end", "threshold": 1e-8},
    web={
        "names": ["resource", "ancestor"],
        "resources": ["resource", "ancestor"],
        "consumers": ["ancestor", "ancestor"],
        "masses": [1, 100],
    },
)

_REST = Parameter(name="equilibrium", default=1, positive=True, symbol="X_eq", meaning="density that is to be at rest")
_AT_REST = LinearGrowth.self_limitation * _REST + Mortality.mortality - effects(_REST)

lotka_volterra = Preset(
    "lotka_volterra",
    about="Competition, predation and mutualism as signed effects of one species on another",
    source="May (1973), Stability and Complexity in Model Ecosystems",
    parts=[
        LinearGrowth(growers="all"),
        Mortality(mortals="all"),
        Interactions(),
        Choice(
            "growth_rates",
            "`solved` makes `equilibrium` one",
            {"given": [], "solved": [{"growth": _AT_REST}, SolvedGrowth()]},
        ),
    ],
    defaults={"self_limitation": where(ACTS_ON_ITSELF, 0, SELF_LIMITATION)},
    run={"t_end": 1000, "extinction": "remove", "threshold": 1e-12},
)

valdovinos2013 = Preset(
    "valdovinos2013",
    about="Plants, their rewards and pollinators that forage adaptively; each link is a visit",
    source="Valdovinos et al. (2013), Oikos 122:907-917; equations and means are from the authors' public code",
    parts=[
        Pollination(),
        Mortality(mortals="all"),
        Choice("foraging", "foraging rule", {"search_image": [SearchImage(foraging_rate=2)], "none": []}),
    ],
    defaults={"growth": 0.4, "efficiency": 0.2, "mortality": 0.001},
    run={"t_end": 3000, "extinction": "remove", "threshold": 1e-12},
)

PRESETS = {value.name: value for value in globals().values() if isinstance(value, Preset)}
