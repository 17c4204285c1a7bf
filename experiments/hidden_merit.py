"""Lives of animals whose merit is continuous and hidden. The experiments and the tests share this module.

Conception, removal and calves do not depend on merit, so they come from the model of an average
animal. Money and output are linear in merit. Merit itself, the records and a two-effect filter are
simulated here, apart from the package's own filter and grid, so that they check them.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

import herdsim
from herdsim.animals.cow._biology import MONTH
from herdsim.animals.cow._levels import yield_effects, yield_levels
from herdsim.animals.sow._stages import SowStages, litter_effects

INFORMATION = ("none", "last record", "filter", "merit known")


@dataclass(frozen=True)
class Rule:
    """A solved model, and what it is told about each animal."""

    information: str
    grid: object
    first_state: np.ndarray  # for each state of the average animal, the first of its levels
    rank: np.ndarray  # for each state, which of its actions is taken


def rule(information, scenario, solution):
    model = solution.model
    grid = yield_levels(scenario.cow).grid if scenario.species == "cow" else SowStages(scenario.sow).grid
    lowest = np.all([values <= 1 for name, values in model.traits.items() if name.endswith("_class")], axis=0)
    return Rule(information, grid, np.flatnonzero(lowest), solution.pair - model.first_pair[:-1])


def average_animal(scenario):
    """The same scenario with no classes of merit."""
    grid = getattr(scenario, scenario.species).grid
    return scenario.changed(
        {f"{scenario.species}.grid.{key}": 1 for key, _ in grid if key.endswith("_classes")}
    )


class Lives:
    """Simulates animals from entry to exit. Under one seed, every rule meets the same animals and luck."""

    def __init__(self, scenario):
        average = average_animal(scenario)
        self.model = model = average.model()
        status = model.traits["status"]
        if scenario.species == "cow":
            milk = scenario.cow.milk
            self.effects, self.known_share = yield_effects(milk), milk.known_share
            better = average.changed({"cow.milk.herd_level": 2 * milk.herd_level}).model()
            self.recorded = model.quantities["milk"][model.first_pair[:-1]] > 0
            self.recorded &= (
                model.traits["months_pregnant"] + 0.5 < scenario.cow.breeding.dry_from_day / MONTH
            )
            self.kept = np.where(model.traits["month"] > 0, milk.daily_autocorrelation**MONTH, 0.0)
        else:
            litter = scenario.sow.litter
            self.effects, self.known_share = litter_effects(litter), litter.known_share
            better = average.changed({"sow.litter.level": litter.level + 1}).model()
            self.recorded = status == "suckling"
            self.kept = np.where(self.recorded, litter.autocorrelation, 1.0)
        self.amounts = _amounts(model)
        self.slopes = _amounts(better) - self.amounts
        self.cumulative = np.cumsum(model.transitions.data)  # row r covers r to r + 1

    def totals(self, rules, animals, seed):
        """For each rule: the money, output and years of this many lives."""

        @cache
        def luck(step):
            generator = np.random.default_rng([seed, step])
            return generator.random(animals), generator.standard_normal((3 if step == 0 else 2, animals))

        return np.array([self._live(each, luck) for each in rules])

    def _live(self, rule, luck):
        model, rows = self.model, self.model.transitions
        merit = _Merit(self.effects, self.known_share, luck(0)[1])
        alive = np.arange(len(luck(0)[0]))
        state, total, step = np.zeros(len(alive), int), np.zeros(3), 0
        while len(alive):
            step += 1
            uniform, normal = luck(step)
            pair = model.first_pair[state]
            choosing = (model.first_pair[state + 1] - pair > 1) & (state > 0)
            level = rule.grid.nearest(*merit.seen(rule.information))
            pair += choosing * rule.rank[rule.first_state[state] + choosing * level]
            total += self.amounts[pair].sum(axis=0) + merit.true.sum(axis=0) @ self.slopes[pair]
            merit.advance(self.recorded[state], self.kept[state], normal[:, alive])
            place = np.searchsorted(self.cumulative, pair + uniform[alive])
            state = rows.indices[np.clip(place, rows.indptr[pair], rows.indptr[pair + 1] - 1)]
            merit.keep(state > 0)
            alive, state = alive[state > 0], state[state > 0]
        return total


def _amounts(model):
    years = model.quantities[model.duration] / model.stages_per_year
    return np.column_stack([model.priced(model.prices), model.quantities[model.output], years])


class _Merit:
    """Each animal's two effects, and two estimates of them. Arrays are [effect, animal]."""

    def __init__(self, effects, known_share, normal):
        self.prior, self.noise = np.array([[effects.permanent], [effects.passing]]), effects.noise
        unknown = self.prior * [[1 - known_share], [1]]
        self.filtered = np.sqrt(self.prior - unknown) * normal[2]
        self.true = self.filtered + np.sqrt(unknown) * normal[:2]
        self.from_last = self.filtered.copy()
        self.variance, self.covariance = unknown + np.zeros(self.true.shape), np.zeros(normal.shape[1])

    def seen(self, information):
        means = {"none": 0 * self.true, "last record": self.from_last, "filter": self.filtered}
        return self.true if information == "merit known" else means[information]

    def advance(self, recorded, kept, normal):
        record = self.true.sum(axis=0) + np.sqrt(self.noise) * normal[0]
        regressed = record * self.prior / (self.prior.sum() + self.noise)
        self.from_last = np.where(recorded, regressed, self.from_last)
        link = self.variance + self.covariance
        gain = recorded * link / (link.sum(axis=0) + self.noise)
        self.filtered += gain * (record - self.filtered.sum(axis=0))
        self.variance -= gain * link
        self.covariance = kept * (self.covariance - gain[0] * link[1])

        fresh = (1 - kept**2) * self.prior[1]
        self.variance[1] = kept**2 * self.variance[1] + fresh
        self.true[1] = kept * self.true[1] + np.sqrt(fresh) * normal[1]
        self.filtered[1] *= kept
        self.from_last[1] *= kept

    def keep(self, staying):
        for name in ("true", "filtered", "from_last", "variance", "covariance"):
            setattr(self, name, np.compress(staying, getattr(self, name), axis=-1))


def optimum(scenario, under_quota=False):
    """Per time; or, under a quota, per unit of output, with each stall in use sparing an empty one's upkeep."""
    model = scenario.model()
    if not under_quota:
        return herdsim.solve(model)
    upkeep = -model.prices[f"empty_{model.duration}"]
    return herdsim.solve(model, criterion="per-output", reward=dict(model.prices) | {model.duration: upkeep})
