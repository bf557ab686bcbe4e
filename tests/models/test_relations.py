"""Relations in users' parts, and the tables that give their pairs."""

import pickle

import numpy as np
import pandas as pd
import pytest

import trophon
from trophon import FoodWeb, InputError, Model, generate_web, simulate
from trophon.parts import PRODUCER, Parameter, Part, Relation, Shares, total

CHAIN = generate_web("chain", species=3)


class Gardening(Part):
    """A parameter and a budget on a relation: each gardener splits its care between plants, which feed it in return."""

    care = Relation(target=PRODUCER, minimum=0)
    returns = Parameter(per=care, default={"uniform": [0.01, 0.1]})
    attention = Shares(per=care, within=care.source)

    def equations(self, m):
        source, target = self.care.source, self.care.target
        m.growth *= 1 + total(self.care.weight * self.attention * m.density.of(source), by=target)
        m.per_capita_growth += total(self.returns * self.attention * m.density.of(target), by=source)
        m.replicator(self.attention, m.payoff(self.attention), rate=1)


def garden(seed):
    web = generate_web("cascade", species=9, basal=4, link_probability=0.4, seed=seed)
    return Model(
        "berec2010",
        web,
        behaviours=[Gardening],
        relations={"care": {"link_probability": 0.5, "weights": 0.1}},
        seed=seed,
    )


@pytest.mark.parametrize("seed", range(3))
def test_states_on_a_relation(seed):
    model = pickle.loads(pickle.dumps(garden(seed)))
    x, (sources, targets, _) = model.initial, model.web.relations["care"]
    own = model._dynamics.slices["attention"]
    assert model.labels[own][0] == f"attention[s{sources[0] + 1}->s{targets[0] + 1}]"
    payoff = model.parameters["returns"] * x[targets]
    assert model.derivative(x)[own] == pytest.approx(x[own] * (payoff - np.bincount(sources, x[own] * payoff)[sources]))
    slopes = [(model.derivative(x + step) - model.derivative(x - step)) / 2e-6 for step in 1e-6 * np.eye(len(x))]
    assert model.jacobian(x) == pytest.approx(np.transpose(slopes), abs=1e-7)
    run = {"t_end": 40, "rtol": 1e-10, "times": [], "threshold": 0.02}
    twin = simulate(model, solver="scipy", **run)
    assert not twin.alive.all()
    for solver in ("explicit", "stiff"):
        assert simulate(model, solver=solver, **run).state[:9] == pytest.approx(twin.state[:9], rel=1e-6)


def test_a_sum_over_a_relation_is_printed_with_its_direction():
    text = garden(0).equations()
    assert "for j: care(j,i))" in text and "for j: care(i,j))" in text


def test_draws_are_among_the_allowed_pairs_and_mutual_where_they_should_be():
    web = generate_web("cascade", species=60, basal=30, link_probability=0.1, seed=1)
    relations = {name: {"link_probability": 0.3} for name in ("facilitation", "space_competition")}
    found = Model("berec2010", web, behaviours=list(relations), relations=relations).web.relations
    (sources, targets, _), plants = found["facilitation"], web.producers.sum()
    assert web.producers[targets].all() and (sources != targets).all()
    assert len(sources) == pytest.approx(0.3 * 59 * plants, rel=0.12)
    pairs = set(zip(*found["space_competition"][:2], strict=True))
    assert pairs == {pair[::-1] for pair in pairs} and web.producers[list(pairs)].all()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"sources": ["s9"], "targets": ["s1"]}, r"facilitation.sources: 's9' is not among"),
        ({"sources": ["s1"], "targets": ["s2"]}, "cannot hold s1->s2, since facilitation goes from any other"),
        ({"sources": ["s1"], "targets": ["s1"]}, "cannot hold s1->s1"),
        ({"sources": ["s2", "s2"], "targets": ["s1", "s1"]}, "the pair s2->s1 twice"),
        ({"sources": ["s2"], "targets": []}, "targets has 0 entries"),
        ({"sources": ["s2"]}, "targets is missing"),
        ({"sources": ["s2"], "targets": ["s1"], "weights": -1}, "facilitation.weights must be a number at least 0"),
        ({"sources": ["s2"], "targets": ["s1"], "weights": [1, 2]}, "weights has 2 values, but needs 1"),
        ({"sources": ["s2"], "targets": ["s1"], "weight": 2}, "Did you mean 'weights'"),
        ({"matrix": np.eye(3)}, "orientation must say who acts on whom"),
        ({"matrix": np.eye(2), "orientation": "source-first"}, "3 rows of 3 numbers"),
        ({"matrix": -np.eye(3, k=-2), "orientation": "source-first"}, "weights of at least 0"),
        ({"file": "none.csv", "orientation": "source-first"}, "facilitation.file: none.csv"),
        ({"link_probability": 2}, "from 0 to 1"),
        ({"link_probability": 1, "sources": []}, "Keep one"),
        (3, "must be a table"),
    ],
)
def test_faulty_tables(table, message):
    with pytest.raises(InputError, match=message):
        Model("berec2010", CHAIN, behaviours=["facilitation"], relations={"facilitation": table})


def test_tables_and_parts_must_match():
    with pytest.raises(InputError, match=r"Add \[relations.refuge\]"):
        Model("berec2010", CHAIN, behaviours=["refuge"])
    with pytest.raises(InputError, match="no part of the model has a relation of that name"):
        Model("berec2010", CHAIN, relations={"refuge": {"link_probability": 1}})
    with pytest.raises(InputError, match="the web alone settles"):
        Relation(source=Parameter(name="sessile"))


def test_disallowed_pairs_can_be_dropped_with_their_weights():
    table = {"sources": ["s1", "s3"], "targets": ["s2", "s1"], "weights": [1, 2], "drop_disallowed": True}
    model = Model("berec2010", CHAIN, behaviours=["facilitation"], relations={"facilitation": table})
    assert [column.tolist() for column in model.web.relations["facilitation"]] == [[2], [0], [2]]
    assert isinstance(model.web, FoodWeb)


def test_a_study_draws_sweeps_and_stores_its_relations(tmp_path):
    (tmp_path / "help.csv").write_text("source,target,weight\ns3,s1,0.5\n")
    study = {
        "model": "lotka_volterra",
        "replicates": 2,
        "measures": ["density[s1]"],
        "web": {"names": ["s1", "s2", "s3"], "resources": [], "consumers": []},
        "relations": {"interaction": {"file": tmp_path / "help.csv", "orientation": "source-first"}},
        "sweep": {"relations.interaction.weights": [1, -1]},
    }
    trophon.run(study, tmp_path / "out", report=False)
    (tmp_path / "help.csv").write_text("source,target,weight\ns3,s1,0.7\n")
    with pytest.raises(InputError, match="content"):
        trophon.run(study, tmp_path / "out", report=False)
    results = trophon.load(tmp_path / "out")
    assert results.summary["density[s1]"].tolist() == pytest.approx([1.5, 0.5])
    assert results.replay(1, 1).state == pytest.approx([0.5, 1, 1])
    drawn = trophon.run(
        study | {"replicates": 30, "sweep": {}, "relations": {"interaction": {"link_probability": 0.2, "weights": 0.1}}}
    )
    assert drawn.runs["density[s1]"].round(4).nunique() > 1
    assert drawn.runs["density[s1]"][7] == pytest.approx(drawn.replay(0, 7).state[0])


def test_pairs_may_be_the_columns_of_a_data_frame():
    pairs = pd.DataFrame({"from": list("abc"), "to": list("bca"), "effect": [0.5, -1, 2]}).iloc[[2, 0]]
    table = {"sources": pairs["from"], "targets": pairs["to"].sort_index(), "weights": pairs["effect"].sort_values()}
    model = Model("lotka_volterra", relations={"interaction": table})
    assert dict(zip(model.labels, model.derivative([1, 1, 1]), strict=True)) == {"a": 2, "b": 0.5, "c": 0}
    with pytest.raises(InputError, match="weights has other rows"):
        Model("lotka_volterra", relations={"interaction": table | {"weights": pairs["effect"].reset_index(drop=True)}})
