"""Why a web holds or breaks."""

from trophon.analysis.community.loops import loop_weights
from trophon.analysis.community.matrices import deangelis_matrix, equilibrium_flows, flow_matrix, may_matrix, web_matrix
from trophon.analysis.community.stability import needed_self_regulation, shuffle_matrix, shuffle_test, stability_chance
from trophon.analysis.disturbance import Recovery, recovery
from trophon.analysis.dynamics.attractors import Attractor, attractor
from trophon.analysis.dynamics.bifurcations import Bifurcations, bifurcate
from trophon.analysis.dynamics.curves import BifurcationCurves, bifurcation_curves
from trophon.analysis.dynamics.equilibria import Equilibria, Equilibrium, equilibria, equilibrium
from trophon.analysis.dynamics.regimes import OrbitDiagram, RegimeMap, orbit_diagram, regime_map
from trophon.analysis.experiments.keystone import KeystoneEffect, keystone_effect, keystone_model
from trophon.analysis.experiments.patches import remove_patches
from trophon.analysis.experiments.species import Experiment, add_species, remove_species
from trophon.analysis.xppaut.export import to_xppaut

__all__ = [
    "Attractor",
    "BifurcationCurves",
    "Bifurcations",
    "Equilibria",
    "Equilibrium",
    "Experiment",
    "KeystoneEffect",
    "OrbitDiagram",
    "Recovery",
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
    "recovery",
    "regime_map",
    "remove_patches",
    "remove_species",
    "shuffle_matrix",
    "shuffle_test",
    "stability_chance",
    "to_xppaut",
    "web_matrix",
]
