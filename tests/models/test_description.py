import math
import operator
import runpy
from functools import cache
from itertools import product
from pathlib import Path
from xml.dom.minidom import parseString

import numpy as np
import pytest
from matplotlib.mathtext import MathTextParser

from trophon import FoodWeb, InputError, Model
from trophon.cli import main
from trophon.equations.leaves import Fact, Leaf
from trophon.equations.printing import Cases, Less, Notation, Quantity, Total
from trophon.mechanisms.presets import BEHAVIOURS, PRESETS
from trophon.models.description import describe
from trophon.parts import LINK, RESOURCE, WEB, Parameter, Part, State, log, maximum, named, total
from trophon.webs.layered import relations_of

WEB_OF_FIVE = FoodWeb(["a", "b", "c", "d", "e"], [0, 1, 0, 2, 2, 3, 1, 4], [2, 2, 3, 3, 4, 4, 4, 4])
VISITS = FoodWeb(["a", "b", "c", "d"], [0, 1, 0], [2, 2, 3])
FUNCTIONS = {"min": min, "max": max, "exp": math.exp, "ln": math.log, "logistic": lambda x: 1 / (1 + math.exp(-x))}


class Toxin(Part):
    dose = Parameter(per=LINK, default={"uniform": [0, 1]}, symbol="a")  # the attack rate's symbol
    toxin = State(per=WEB, initial=1, symbol="t")

    def equations(self, m):
        share = named("saturation", m.density * self.toxin / total(m.density))  # a name that feeding uses
        m.change(self.toxin, total(self.dose * share.of(RESOURCE)) - log(maximum(self.toxin, 0.5)))
        m.mortality += share


def printed_derivative(model, x):
    """Evaluates the printed equations index by index, as a reader would."""
    web, dynamics, system = model.web, model._dynamics, model._dynamics.system
    notation = Notation(system)
    formulas = notation.rates()
    links = list(zip(web.resources.tolist(), web.consumers.tolist(), strict=True))
    species, producers = range(web.n_species), np.flatnonzero(web.producers).tolist()
    elements = {"web": [()], "species": [(i,) for i in species], "link": links}
    groups = {"pair of producers": producers, "pair of consumers": np.flatnonzero(~web.producers).tolist()}
    elements |= {name: list(product(group, repeat=2)) for name, group in groups.items()}
    relations = {name: list(zip(*pairs[:2], strict=True)) for name, pairs in relations_of(web).items()}
    elements |= relations
    leaves = [leaf for leaf in system.nodes() if isinstance(leaf, Leaf)]
    values = {
        notation.term(leaf).args[0]: dict(zip(elements[leaf.per.name], found, strict=True))
        for leaf, found in zip(leaves, dynamics.evaluate(leaves, x), strict=True)
    }
    definitions = {formula.left.args[0]: formula for formula in formulas if not formula.is_rate}

    def define(formula, element):
        return value(formula.right, dict(zip(map(str, formula.left.args[1:]), element, strict=True)))

    @cache
    def quantity(symbol, element):
        return values[symbol][element] if symbol in values else define(definitions[symbol], element)

    def value(e, at):
        if isinstance(e, Quantity):
            return quantity(e.args[0], tuple(at[str(index)] for index in e.args[1:]))
        if isinstance(e, Total):
            bound, _, condition = str(e.args[1]).partition(": ")
            ends, letters = (condition or bound).split("->"), bound.split("->")
            members = species
            if pairs := relations.get(condition[:-5]):
                scopes = [at | {bound: new} for new in species]
                return sum(value(e.args[0], s) for s in scopes if (s[condition[-4]], s[condition[-2]]) in pairs)
            if group := groups.get(condition[:-5]):
                members = group if at[condition[-4]] in group else []
            scopes = [at | dict(zip(letters, new, strict=True)) for new in product(members, repeat=len(letters))]
            return sum(value(e.args[0], s) for s in scopes if len(ends) < 2 or (s[ends[0]], s[ends[1]]) in links)
        if isinstance(e, Cases):
            return value(e.args[1 if value(e.args[0], at) else 2], at)
        if e.is_Number:
            return float(e)
        args = [value(arg, at) for arg in e.args]
        if e.is_Add or e.is_Mul:
            return sum(args) if e.is_Add else math.prod(args)
        return (operator.pow if e.is_Pow else operator.lt if isinstance(e, Less) else FUNCTIONS[e.name])(*args) * 1.0

    rates = zip((formula for formula in formulas if formula.is_rate), system.states, strict=True)
    return [define(formula, element) for formula, state in rates for element in elements[state.per.name]]


CASES = [(name, [], {}) for name in PRESETS if name != "urbani2010"] + [
    ("berec2010", ["specific_defence"], {"foraging": "diet_choice", "parameter_set": 2, "defence_cost": 0.3}),
    (
        "bioenergetic",
        ["general_defence"],
        {"producers": "nutrients", "preferences": "living", "gradient": "population"},
    ),
    ("rosenzweig_macarthur", ["activity_modes", "search_image"], {"capacity": "matrix", "initial_inactive": 0.2}),
    ("rosenzweig_macarthur", [Toxin], {"capacity": "shared", "attack": 2}),
]


@pytest.mark.parametrize(("name", "behaviours", "parameters"), CASES)
def test_the_printed_equations_are_those_that_run(name, behaviours, parameters):
    model = Model(
        name, VISITS if name == "valdovinos2013" else WEB_OF_FIVE, behaviours=behaviours, parameters=parameters
    )
    x = np.random.default_rng(0).uniform(0.1, 0.9, len(model.labels))
    assert printed_derivative(model, x) == pytest.approx(model.derivative(x), rel=1e-9, abs=1e-20)

    found = describe(model._recipe)
    symbols = [row[1] for row in found.parameters.rows + found.states.rows]
    assert len(set(symbols)) == len(symbols)
    assert len(parseString(f"<p>{model.equations('mathml')}</p>").getElementsByTagName("math")) == len(found.equations)


def test_text_and_latex_of_a_simple_model():
    lines = Model("kondoh2003", WEB_OF_FIVE).equations().splitlines()
    assert lines[0] == "dX[i]/dt = X[i]*net_growth[i]"
    assert "predation[i] = sum(X[k]*a[i,k]*p[i,k] for k: i->k)" in lines
    assert "predation[i] = X[i]^(h - 1)*sum(X[k]*a[i,k]*p[i,k]/saturation[k] for" in describe("berec2010").typeset()
    latex = [formula.render("latex") for formula in describe("kondoh2007").equations]
    assert latex[0] == r"\frac{dX_{i}}{dt} &= X_{i} \, \text{net growth}_{i}"
    for line in latex:
        assert MathTextParser("path").parse(f"${line.replace('&', '')}$").width > 0


def test_built_in_symbols_have_one_meaning():
    meanings = {}
    for name, behaviours, parameters in [*CASES[:-1], ("urbani2010", [], {})]:
        web = {"urbani2010": None, "valdovinos2013": VISITS}.get(name, WEB_OF_FIVE)
        formulation = Model(name, web, behaviours=behaviours, parameters=parameters)._recipe.formulation
        facts = [leaf for leaf in formulation.system.nodes() if isinstance(leaf, Fact)]
        for leaf in [*formulation.parameters.values(), *formulation.system.states, *facts]:
            assert meanings.setdefault(leaf.symbol or leaf.name, leaf.name) == leaf.name
    assert not set(meanings) & set("ijklt")


def test_a_models_own_values_are_shown():
    model = Model("bioenergetic", WEB_OF_FIVE, parameters={"hill": 1.2, "growth[a]": 3, "mortality": {"c": 0.5}})
    shown = {row[0]: row[4] for row in describe(model._recipe).parameters.rows}
    assert (shown["hill"], shown["growth"], shown["mortality"]) == ("1.2", "M[i]^(-0.25); a: 3", "0; c: 0.5")
    assert "defended[i]" in Model("urbani2010").equations()
    with pytest.raises(InputError, match="Did you mean 'latex'"):
        model.equations("latx")


def test_a_presets_entries_are_shown_and_a_column_replaces_the_default():
    web = FoodWeb(["a", "b", "c"], [0, 1], [1, 2], species_columns={"biomass": [3, 2, 1]})
    own = PRESETS["berec2010"].extended(**{"searching[c]": False, "mortality[b]": 0.2, "growth[a]": 2})
    model = Model(own, web, parameters={"initial": {"column": "biomass"}, "growth": 3})
    shown = {row[0]: row[4] for row in describe(model._recipe).parameters.rows}
    assert (shown["mortality"], shown["growth"], shown["initial"]) == ("0.5; b: 0.2", "3", "column: biomass")
    assert "searching[" in model.equations()
    assert "searching[" in describe(own).typeset()


def test_the_command(tmp_path, capsys):
    main(["models"])
    listing = capsys.readouterr().out
    assert all(name in listing for name in [*PRESETS, *BEHAVIOURS])
    main(["models", "bioenergetic", "producers=nutrients", "nutrients=3", "--format", "text"])
    assert "dN3/dt" in capsys.readouterr().out

    (tmp_path / "mine.py").write_text(
        "from trophon.parts import *\n"
        "class Harvest(Part):\n"
        "    '''Fishing \\x1b[2J'''\n"
        "    quota = Parameter(meaning='[red]x[/b]')\n"
        "    def equations(self, m):\n"
        "        m.mortality += self.quota\n"
    )
    main(["models", f"{tmp_path / 'mine.py'}:Harvest"])
    out = capsys.readouterr().out
    assert "[red]x[/b]" in out and "(required)" in out and "\x1b" not in out and "handling" not in out
    with pytest.raises(SystemExit, match="2"):
        main(["models", "berec2010", "forage=none"])
    assert "Did you mean 'foraging'" in capsys.readouterr().err


def test_the_manual_is_current():
    script = runpy.run_path(str(Path(__file__).parents[2] / "docs" / "generate_models.py"))
    docs = script["DOCS"]
    paths = [docs / "models.md", *docs.glob("presets/*.md"), *docs.glob("behaviours/*.md")]
    kept = {path: path.read_text(encoding="utf-8") for path in paths}
    assert kept == script["pages"](), "Run python docs/generate_models.py"
