"""Populations and pools with an inflow or an outflow, and what "living" means, against closed forms."""

import numpy as np
import pytest
from analysis.dynamics.inflows import PLAIN, Flow, Litter, SeedBank, Well, linear, living
from analysis.dynamics.long_run import alone

from trophon import FoodWeb, Model, analysis, simulate
from trophon.parts import CONSUMER, RESOURCE, Parameter, Part, Positive, minimum, total, where


@pytest.mark.parametrize("inflow", [0.3, 1e-3, 1e-20])
@pytest.mark.parametrize("start", [0, 0.01, 5])
def test_an_immigrant_is_never_absent(inflow, start):
    model = alone(Flow(), inflow=inflow)
    expected = pytest.approx([0.5 + np.sqrt(0.25 + inflow)])
    assert analysis.equilibrium(model, [start]).state.tolist() == expected
    assert analysis.equilibria(model).table["x"].tolist() == expected


@pytest.mark.parametrize("inflow", [1e-3, 1e-20])
def test_a_sink_population_is_present_however_rare(inflow):
    found = analysis.equilibrium(linear(Flow(), mortality=0.7, inflow={"s2": inflow}), [1, 0])
    assert found.present == ("s1", "s2") and found.stable and found.invasion_rates.empty
    assert found.state["s2"] == pytest.approx(2 * inflow / (0.2 + np.sqrt(0.04 + 2 * inflow)), rel=1e-6, abs=0)


def test_under_a_fixed_catch_extinction_is_stable():
    model = alone(Flow(), inflow=-0.16)
    found = analysis.equilibria(model).table.sort_values("x")
    assert found["x"].tolist() == pytest.approx([0, 0.2, 0.8])
    assert found["stable"].tolist() == [True, False, True]
    assert found["present"].tolist() == ["none", "x", "x"]
    assert analysis.equilibrium(model, [0]).invasion_rates.to_dict() == {"x": -np.inf}
    diagram = analysis.bifurcate(model, "inflow", (-0.4, -0.01))
    assert diagram.notes == []
    assert diagram.points[["kind", "value"]].values.tolist() == [["fold", pytest.approx(-0.25)]]
    assert diagram.branches.query("x == 0")["present"].unique().tolist() == ["none"]


def test_a_plant_and_its_seed_bank_invade_together():
    """The rates when rare are the eigenvalues of [[-1, 1], [seeding, -2]]."""
    model = alone(SeedBank())
    grown, empty = analysis.equilibria(model)
    assert grown.state.tolist() == pytest.approx([0.5, 0.75]) and empty.present == ()
    assert empty.eigenvalues == pytest.approx(-1.5 + np.sqrt(3.25) * np.array([1, -1]))
    assert empty.invasion_rates.tolist() == pytest.approx([np.sqrt(3.25) - 1.5] * 2)
    assert empty.reactivity == pytest.approx(-1.5 + np.sqrt(4.25))
    assert analysis.equilibrium(model, {"x": 0}).present == ("x",)
    assert [e.present for e in analysis.equilibria(alone(SeedBank(), seeding=1.5))] == [()]
    diagram = analysis.bifurcate(model, "seeding", (1, 4))
    assert diagram.notes == []
    assert diagram.points[["kind", "value"]].values.tolist() == [["transcritical", pytest.approx(2)]]
    grown = diagram.branches.query("present == 'x'")
    assert grown["branch"].nunique() == 1
    assert grown["x"].tolist() == pytest.approx((grown["value"] / 2 - 1).tolist(), abs=1e-8)
    assert grown["value"].min() == pytest.approx(2, abs=1e-5)


def test_a_pool_is_empty_without_its_source():
    model = linear(Litter(), shed=[0, 1])
    found = {e.present: e for e in analysis.equilibria(model)}
    assert [e.state["litter"] for e in found.values()] == [pytest.approx(1.6), 0, 0]
    assert found["s1",].invasion_rates.to_dict() == pytest.approx({"s2": 0.4, "litter": -0.5})
    assert analysis.equilibrium(model, {"s2": 0}).state.tolist() == [pytest.approx(1), 0, 0]
    diagram = analysis.bifurcate(model, "carrying_capacity", (0.1, 1))
    assert diagram.notes == []
    assert diagram.points[["value", "entering", "litter"]].values.tolist() == [[pytest.approx(0.2), "s2", 0]]
    assert diagram.branches["litter"].tolist() == pytest.approx((2 * diagram.branches["s2"]).tolist())
    curve = analysis.bifurcation_curves(diagram, "mortality", (0.05, 0.3)).table
    assert curve["carrying_capacity"].tolist() == pytest.approx((2 * curve["mortality"]).tolist())


def test_a_pool_can_be_used_up():
    found = analysis.equilibrium(alone(Well()))
    assert found.state.tolist() == [pytest.approx(1), 0] and found.eigenvalues == pytest.approx([-1])
    diagram = analysis.bifurcate(alone(Well()), "rain", (0, 1))
    assert diagram.notes == [] and diagram.points.empty
    assert diagram.branches["water"].tolist() == pytest.approx((diagram.branches["value"] - 0.5).clip(0).tolist())
    assert diagram.branches.groupby("present")["value"].agg(np.ptp).tolist() == pytest.approx([1, 1])


def test_a_pool_that_fills_only_past_a_switch_is_part_of_the_dynamics():
    class Overflow(Part):
        spill = Positive(initial=0)

        def equations(self, m):
            m.change(self.spill, where(m.density > 50, 1, 0) - self.spill * (m.density > 40))

    assert analysis.equilibrium(alone(Overflow(), carrying_capacity=60), {"x": 55}).state.tolist() == pytest.approx(
        [60, 1]
    )


def test_an_inflow_from_another_species_ends_with_it():
    class Mutation(Part):
        mutant = Parameter(default=0)

        def equations(self, m):
            m.change(m.density, 0.1 * self.mutant * total((1 - self.mutant) * m.density))

    model = Model(PLAIN, FoodWeb(["wild", "mutant"], [], []), behaviours=[Mutation], parameters={"mutant": [0, 1]})
    found = {e.present: e for e in analysis.equilibria(model)}
    assert list(found) == [("wild", "mutant"), ("mutant",), ()]
    assert found[()].invasion_rates.tolist() == pytest.approx([1, 1])


@pytest.mark.parametrize("growth", [0.2, 0.6, 0.9])
def test_an_invader_is_living(growth):
    """Without b, a is 0.1 and p is 0.45. With b living, however rare, they go to 0.2 and 0.8."""
    found = analysis.equilibrium(living(growth), [0.1, 0, 0.5])
    assert found.state.tolist() == pytest.approx([0.1, 0, 0.45])
    assert found.invasion_rates["b"] == pytest.approx(growth - 0.8)
    assert found.jacobian.loc["b", "b"] == pytest.approx(growth - 0.45)
    assert simulate(found.model, start=[0.1, 1e-3, 0.45]).alive[1] == (growth > 0.8) != found.stable


def test_a_branch_ends_where_its_species_is_still_living():
    diagram = analysis.bifurcate(living(0.5), "growth[b]", (0.3, 1))
    assert diagram.notes == []
    assert diagram.points.query("entering == 'b'")["value"].unique() == pytest.approx(0.8)
    assert diagram.branches.query("present == 'a + b + p'")["value"].min() == pytest.approx(0.8)


@pytest.mark.parametrize(("extinction", "state"), [("at_end", [0.2, 0, 0.8]), ("remove", [0.1, 0, 0.45])])
def test_the_attractor_with_living_preferences(extinction, state):
    found = analysis.attractor(living(0.2), extinction=extinction, t_end=500, patience=1)
    assert (found.kind, found.survivors) == ("equilibrium", ("a", "p"))
    assert found.orbit.iloc[0].tolist() == pytest.approx(state)


def test_diet_breadth_counts_a_resource_too_rare_for_a_float():
    model = Model("berec2010", FoodWeb(["a", "b", "p"], ["a", "b"], ["p", "p"]), parameters={"foraging": "diet_choice"})
    breadths = [model._dynamics.outputs(np.array([0, b, 0, 1, 1]))["diet_breadth"][2] for b in (-1e4, -np.inf)]
    assert breadths == [2, 1]


def test_feeding_by_a_minimum_is_no_inflow():
    class Demand(Part):
        def equations(self, m):
            flow = minimum(0.7 * m.density.of(CONSUMER), 1.5 * m.density.of(RESOURCE))
            m.change(m.density, 0.5 * total(flow, CONSUMER) - total(flow, RESOURCE))

    web = FoodWeb(["plant", "grazer", "hunter"], [0, 1], [1, 2])
    model = Model(PLAIN, web, behaviours=[Demand], parameters={"attack": 0, "mortality": [0, 0.13, 0.13]})
    found = {e.present: e.invasion_rates.to_dict() for e in analysis.equilibria(model)}
    assert found["plant",] == pytest.approx({"grazer": 0.22, "hunter": -0.13})
    assert found[()] == pytest.approx({"plant": 1, "grazer": -0.13, "hunter": -0.13})
