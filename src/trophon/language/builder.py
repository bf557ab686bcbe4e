"""The `m` that parts write their equations into.

Parts may come in any order: whatever a part reads from `m` stands for the final value, once all parts have spoken.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from trophon.equations.calculus import fitness_gradient
from trophon.equations.domains import CONSUMER, LINK, SPECIES, WEB
from trophon.equations.entries import as_entry
from trophon.equations.equation import Equation
from trophon.equations.expression import Expr, Term, expression, named, total, walk, where
from trophon.equations.leaves import DENSITY, Fraction, Level, Parameter, Positive, Shares, State
from trophon.equations.refusals import UnknownAttribute
from trophon.equations.relations import Relation
from trophon.equations.rewriting import rewriter, substitute
from trophon.equations.system import NoiseTerm, System
from trophon.errors import InputError, suggest, warn
from trophon.language.parameters import INITIAL
from trophon.language.rates import Late, Rate, Resolve


@dataclass
class Mode:
    """A way of life that a share of each species is in, and the factors that it puts on the rates."""

    name: str = ""
    share: Term = 1
    attack_on: Sequence[Term] = (1,)  # resources in each of the modes
    growth: Term = 1
    efficiency: Term = 1
    mortality: Term = 1
    self_limitation: Term | None = None  # its own value, not a factor
    net_growth: Rate = field(init=False)
    production: Rate = field(init=False)
    forgone: Rate = field(init=False)

    def __post_init__(self) -> None:
        self.afresh()

    def afresh(self) -> Self:
        self.net_growth = Rate(self.label("net_growth"), SPECIES)
        self.production = Rate(self.label("production"), SPECIES)
        self.forgone = Rate(self.label("forgone"), SPECIES)
        return self

    def produce(self, rate: Term) -> None:
        """Add per-capita growth that is new biomass, from photosynthesis or from food."""
        self.net_growth += rate
        self.production += rate

    def forgo(self, rate: Term) -> None:
        """Take back production that never becomes biomass, so that there is none of it to pass on."""
        self.net_growth -= rate
        self.forgone += rate

    def label(self, quantity: str) -> str:
        return f"{quantity} {self.name}".strip()


class Builder:
    """See the manual's page on writing a part for what each attribute means."""

    def __init__(self, modes: Sequence[Mode]) -> None:
        self.density, self.modes = DENSITY, modes
        self.initial = Rate("initial", SPECIES, INITIAL)
        self.growth = Rate("growth", SPECIES)
        self.capacity = Rate("capacity", SPECIES)
        self.mortality = Rate("mortality", SPECIES)
        self.respiration = Rate("respiration", SPECIES)
        self.respiration *= Late("factors on mortality", SPECIES, lambda resolve: resolve(self.mortality.factor()))
        self.living = Rate("living", SPECIES, 1)
        self.exposure = Rate("exposure", LINK, 1)
        self.attack = Rate("attack", LINK)
        self.preference = Rate("preference", LINK)
        self.handling = Rate("handling", LINK)
        self.efficiency = Rate("efficiency", LINK)
        self.encounter = Rate("encounter", LINK)
        self.search_time = Rate("search_time", SPECIES)
        self.interference = Rate("interference_by_others", SPECIES)
        self.flow, self.gain = Rate("flow", LINK), Rate("gain", LINK)
        self.production = Rate("total_production", SPECIES, sum(mode.share * mode.production for mode in modes))
        self.per_capita_growth = Rate("per_capita_growth", SPECIES, sum(mode.share * mode.net_growth for mode in modes))
        self._changes: dict[State, tuple[Expr, Expr]] = {DENSITY: (self.per_capita_growth, expression(0))}
        self._unbalanced: dict[State, tuple[Expr, Expr]] = {}  # changes that need not keep the sum of shares
        self._outputs = {"density": DENSITY, "biomass": total(DENSITY), "exposure": self.exposure}
        self._refusals: list[tuple[Expr, str]] = []
        self._noises: list[tuple[State, Expr]] = []
        self._claims: dict[str, Expr] = {}
        self._starts: dict[State, Expr] = {DENSITY: self.initial}
        for mode in modes:
            mode.net_growth -= mode.mortality * self.mortality
        self._open = True

    def __setattr__(self, name: str, value: Any) -> None:
        if "_open" in vars(self) and getattr(self, name) is not value:
            if name == "density":
                raise InputError(
                    "m.density cannot be assigned to. Write m.change(m.density, rate) for an inflow, "
                    "m.per_capita_growth += rate for growth, or m.initial *= factor for the start."
                )
            raise InputError(f"m.{name} is shared with other parts and cannot be replaced. Use +=, -=, *= or /=.")
        super().__setattr__(name, value)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        offered = [word for word in dir(self) if not word.startswith("_") and word != "finish"]
        raise UnknownAttribute(f"A part uses m.{name}, which does not exist. {suggest(name, offered)}")

    def change(self, state: Expr, rate: Term = 0, *, relative: Term = 0) -> None:
        """Add `rate` to d state / dt. `relative` is per unit of a positive state, or per b (1 - b) of a fraction b."""
        if entry := as_entry(state):
            state, here = entry
            if any(expression(term).per != WEB for term in (rate, relative)):
                raise InputError('m.change is given one entry, so its rate must be one number, such as x["kelp"].')
            rate, relative = where(here, rate, 0), where(here, relative, 0)
        if not isinstance(state, State):
            raise InputError("m.change needs a state: m.density, or a State, Positive, Fraction or Shares of the part.")
        if not (isinstance(state, Positive | Fraction) or expression(relative).equals(0)):
            warn(
                f"{state.name} is not a Positive or a Fraction, so `relative` is added to its rate as it stands. "
                "Write m.change(state, rate), or m.change(state, rate * state) for a rate per unit."
            )
        self._change(state, rate, relative)
        _add(self._unbalanced, state, rate, relative)

    def _change(self, state: State, rate: Term, relative: Term) -> None:
        for term in map(expression, (rate, relative)):
            if term.per not in (state.per, WEB):
                raise InputError(f"{state.name} is per {state.per.name}, but its rate is per {term.per.name}.")
        _add(self._changes, state, rate, relative)
        if isinstance(state, Shares) and state.reserve is not None:
            _add(self._changes, state.reserve, 0, 0)

    def scale_start(self, trait: State, factor: Term) -> None:
        """Multiply a trait's starting value by something that other parts decide."""
        self._starts[trait] = self._starts.get(trait, trait.initial) * factor

    def noise(self, state: State, amplitude: Term) -> None:
        """Add `amplitude` x dW to the state's change (Ito). Each call, and each species or link, has its own W."""
        if not isinstance(state, State) or isinstance(state, Fraction | Level | Shares):
            raise InputError(
                "m.noise needs m.density, or a Positive or State of the part. For a trait with an upper bound, put "
                "the noise on a State, and let the trait's rate depend on that."
            )
        if (amplitude := expression(amplitude)).per not in (state.per, WEB):
            raise InputError(f"{state.name} is per {state.per.name}, but its noise is per {amplitude.per.name}.")
        self._change(state, 0, 0)
        self._noises.append((state, amplitude))

    def _noise_terms(self) -> tuple[NoiseTerm, ...]:
        """Each is named by its state and parameters, so that its path stays the same whatever other parts are added."""
        read = [sorted(e.name for e in walk([term]) if isinstance(e, Parameter)) for _, term in self._noises]
        names = [" ".join([state.name, *own]) for (state, _), own in zip(self._noises, read, strict=True)]
        return tuple(NoiseTerm(f"{name} {names[:i].count(name)}", *self._noises[i]) for i, name in enumerate(names))

    def transfer(self, rate: Term = 0, *, along: Relation, relative: Term = 0, arriving: Term = 1) -> None:
        """Move biomass from each pair's source to its target: `rate` in all, and `relative` per unit of the source.

        Only the share `arriving` gets there.
        """
        if not isinstance(along, Relation):
            raise InputError("m.transfer moves biomass along a Relation of the part, or along ROUTE.")
        for term in map(expression, (rate, relative, arriving)):
            if term.per not in (along, WEB):
                raise InputError(
                    f"m.transfer needs a value for each pair of its relation, not one per {term.per.name}. Bring a "
                    "species' value there with `.of(relation.source)`."
                )
        gained = total(arriving * (rate + relative * DENSITY.of(along.source)), along.target)
        self._change(DENSITY, gained - total(rate, along.source), -total(relative, along.source))

    def replicator(self, shares: Shares, payoff: Term, *, rate: Term) -> None:
        """Shares that pay more than the mean grow. A reserve pays 0."""
        if not isinstance(shares, Shares):
            raise InputError("m.replicator moves Shares. For another trait, use m.change(trait, relative=rate).")
        rate, mean = expression(rate), named(f"mean_payoff {shares.name}", total(shares * payoff, shares.within))
        if rate.per == shares.per:
            self.change(shares, relative=rate * (payoff - mean.of(shares.within)))
        else:
            self._change(shares, 0, rate.of(shares.within) * (payoff - mean.of(shares.within)))
        if shares.reserve is not None:
            self._change(shares.reserve, 0, -rate * mean)

    def _balance(self, shares: Shares) -> None:
        """What a part adds to a budget as a whole is taken from all its shares in proportion."""
        changed = [state for state in (shares, shares.reserve) if state is not None and state in self._unbalanced]

        def work_out(resolve: Resolve) -> Expr:
            excess = expression(0)
            for state in changed:
                own = Equation(state, state.initial, *map(resolve, self._unbalanced[state]))
                rate = own.with_plain_flows().separated().derivative
                excess += total(rate, shares.within) if state is shares else rate
            return named(f"excess {shares.name}", excess)

        if changed:
            excess = Late(f"excess({shares.name})", SPECIES, work_out)
            self._change(shares, 0, -excess.of(shares.within))
            if shares.reserve is not None:
                self._change(shares.reserve, 0, -excess)

    def payoff(self, trait: State, *, holding: str | None = None, population: bool = False) -> Expr:
        """How an individual's per-capita growth changes with its own trait, derived from the finished equations.

        `holding="saturation"` keeps that term fixed. With `population`, predators' saturation responds too.
        """
        if not isinstance(trait, State):
            raise InputError("m.payoff needs a state of the part, such as a Fraction or Shares.")

        def held(expr: Expr) -> bool:
            return expr.op == "named" and holding in (expr.data, expr.data.split()[0])

        def work_out(resolve: Resolve) -> Expr:
            growth = resolve(self.per_capita_growth)
            if holding not in (None, "saturation"):
                names = [expr.data for expr in walk([growth, *written(self)]) if expr.op in ("named", "late")]
                if holding not in (known := sorted({*names, *(name.split()[0] for name in names)})):
                    raise InputError(
                        f"m.payoff cannot hold {holding!r}: no term has that name. {suggest(holding, known)}"
                    )
            gradient = fitness_gradient(growth, trait, held=held, population=population)
            if gradient.beyond_reach:
                warn(
                    f"The pay-off of {trait.name} leaves out its effect through total(x) or x[name], which one "
                    'individual cannot move. If that is meant, write named("common", total(x)) and '
                    'm.payoff(trait, holding="common"). For an individual\'s own trait, use the trait itself.'
                )
            return named(f"payoff {trait.name}", gradient.slope)

        return Late(f"payoff({trait.name})", SPECIES if trait.per == WEB else trait.per, work_out)

    @property
    def intake_per_effort(self) -> Expr:
        """What a link yields for each unit of the consumer's effort, at the consumer's present saturation."""

        def work_out(resolve: Resolve) -> Expr:
            efforts = [state for state in self._changes if isinstance(state, Shares) and state.within == CONSUMER]
            if len(efforts) != 1:
                raise InputError("m.intake_per_effort needs exactly one Shares within=CONSUMER. Use m.payoff(trait).")
            return resolve(self.payoff(efforts[0], holding="saturation"))

        return Late("intake_per_effort", LINK, work_out)

    def supposing(self, quantity: Expr, trait: State, value: float) -> Expr:
        """What a quantity would be if the trait had this value."""

        def work_out(resolve: Resolve) -> Expr:
            return substitute(resolve(quantity), {trait: value})

        return Late("supposing", quantity.per, work_out)

    def report(self, name: str, value: Term) -> None:
        """Offer a quantity to measures and plots. NaN marks a species that it does not apply to."""
        self._outputs[name] = expression(value)

    def refuse(self, condition: Term, message: str) -> None:
        """Stop before the run if a condition on parameters holds. `{name}` in the message is the species or link."""
        self._refusals.append((expression(condition), message))

    def claim(self, role: str, species: Term, message: str) -> None:
        """Take a role, such as the foraging rule, that only one part can have in each species."""
        if role in self._claims:
            self.refuse(self._claims[role] * species, message)
        self._claims[role] = self._claims.get(role, expression(0)) + species

    def finish(self) -> System:
        for shares in [state for state in self._changes if isinstance(state, Shares)]:
            self._balance(shares)
        open_questions: list[str] = []

        def rule(expr: Expr) -> Expr:
            if not isinstance(expr, Late):
                return expr
            if expr.data in open_questions:
                circle = " -> ".join([*open_questions[open_questions.index(expr.data) :], expr.data])
                raise InputError(
                    f"The equations define a quantity through itself: {circle}. Reading a rate gives its final "
                    "value, so scale one with *=, or make one of them a state."
                )
            open_questions.append(expr.data)
            found = expr.work_out(resolve)
            open_questions.pop()
            return found

        resolve = rewriter(rule)
        equations = tuple(
            Equation(state, self._starts.get(state, state.initial), *rates) for state, rates in self._changes.items()
        )
        traits = {state.name: state for state in self._changes if state.per in (WEB, SPECIES)}
        system = System(equations, traits | self._outputs, tuple(self._refusals), self._noise_terms())
        return self._checked(system.rewritten(resolve)).with_safe_levels()

    def _checked(self, system: System) -> System:
        if any(state.data is None for state in system.states):
            raise InputError("A state has no name. Make it an attribute of its part, or pass name=.")
        names = [state.name for state in system.states]
        for expr in system.nodes():
            if isinstance(expr, State) and expr not in self._changes:
                raise InputError(f"The state '{expr.name}' has no equation. Give it one with m.change or m.replicator.")
            if isinstance(expr, State) and names.count(expr.name) > 1:
                raise InputError(f"Two parts have a state named '{expr.name}'. Rename or drop one of them.")
        if any(expr.dynamic for expr in [*(e.initial for e in system.equations), *(c for c, _ in system.refusals)]):
            raise InputError("Starting values and refusals can depend on parameters, but not on states.")
        for e in system.equations[1:]:
            if (kind := e.better_kind()) and all(noise.state is not e.state for noise in system.noises):
                warn(
                    f"{e.state.name} can come ever nearer to {'0 or 1' if kind is Fraction else 0} and then return, "
                    f"but a {type(e.state).__name__} loses its digits there. If it stays on one side, declare it a "
                    f"{kind.__name__}."
                )
        return system


def written(m: Builder) -> list[Expr]:
    """Every term that parts have given so far."""
    rates = [rate for rate in (*vars(m).values(), *(mode.net_growth for mode in m.modes)) if isinstance(rate, Rate)]
    changes = [term for state, terms in m._changes.items() for term in (state, *terms)]
    changes += [amplitude for _, amplitude in m._noises]
    return [*(rate.value() for rate in rates), *changes, *m._outputs.values(), *(test for test, _ in m._refusals)]


def _add(changes: dict[State, tuple[Expr, Expr]], state: State, rate: Term, relative: Term) -> None:
    before = changes.get(state, (expression(0), expression(0)))
    changes[state] = before[0] + relative, before[1] + rate
