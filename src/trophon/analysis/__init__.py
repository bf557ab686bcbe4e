"""Why a web holds or breaks."""

from trophon.analysis.experiments import Experiment, add_species, remove_species
from trophon.analysis.keystone import KeystoneEffect, keystone_effect, keystone_model
from trophon.analysis.longrun.attractors import Attractor, attractor
from trophon.analysis.longrun.bifurcations import Bifurcations, bifurcate
from trophon.analysis.longrun.curves import BifurcationCurves, bifurcation_curves
from trophon.analysis.longrun.equilibria import Equilibria, Equilibrium, equilibria, equilibrium
from trophon.analysis.longrun.regimes import OrbitDiagram, RegimeMap, orbit_diagram, regime_map
from trophon.analysis.loops import loop_weights
from trophon.analysis.matrices import deangelis_matrix, equilibrium_flows, flow_matrix, may_matrix, web_matrix
from trophon.analysis.matrices_stability import needed_self_regulation, shuffle_matrix, shuffle_test, stability_chance
from trophon.analysis.xppaut import to_xppaut

__all__ = [
    "Attractor",
    "BifurcationCurves",
    "Bifurcations",
    "Equilibria",
    "Equilibrium",
    "Experiment",
    "KeystoneEffect",
    "OrbitDiagram",
    "RegimeMap",
    "add_species",
    "attractor",
    "bifurcate",
    "bifurcation_curves",
    "deangelis_matrix",
    "equilibria",
    "equilibrium",
    "equilibrium_flows",
    "flow_matrix",
    "keystone_effect",
    "keystone_model",
    "loop_weights",
    "may_matrix",
    "needed_self_regulation",
    "orbit_diagram",
    "regime_map",
    "remove_species",
    "shuffle_matrix",
    "shuffle_test",
    "stability_chance",
    "to_xppaut",
    "web_matrix",
]
