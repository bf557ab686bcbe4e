"""Why a web holds or breaks."""

from trophon.analysis.experiments import Experiment, add_species, remove_species
from trophon.analysis.keystone import KeystoneEffect, keystone_effect, keystone_model
from trophon.analysis.loops import loop_weights
from trophon.analysis.matrices import deangelis_matrix, equilibrium_flows, flow_matrix, may_matrix, web_matrix
from trophon.analysis.matrices_stability import needed_self_regulation, shuffle_matrix, shuffle_test, stability_chance
from trophon.analysis.xppaut import to_xppaut

__all__ = [
    "Experiment",
    "KeystoneEffect",
    "add_species",
    "deangelis_matrix",
    "equilibrium_flows",
    "flow_matrix",
    "keystone_effect",
    "keystone_model",
    "loop_weights",
    "may_matrix",
    "needed_self_regulation",
    "remove_species",
    "shuffle_matrix",
    "shuffle_test",
    "stability_chance",
    "to_xppaut",
    "web_matrix",
]
