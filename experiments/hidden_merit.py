"""Lives of animals whose merit is continuous and hidden. The experiments and the tests share this module.

Conception, removal and calves do not depend on merit, so they come from the model of an average
animal. Money and output are linear in merit. Merit itself, the records and a two-effect filter are
simulated here, apart from the package's own filter and grid, so that they check them.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

import herdsim

MONTH = 365.25 / 12  # days
INFORMATION = ("none", "last record", "filter", "merit known")


@dataclass(frozen=True)
class Rule:
    """A solved model, and what it is told about each animal."""

    information: str
    grid: "Grid"
    first_state: np.ndarray  # for each state of the average animal, the first of its levels
    rank: np.ndarray  # for each state, which of its actions is taken


@dataclass(frozen=True)
class Grid:
    """The values that a model's classes stand for: of the lasting effect, and of the passing one."""

    permanent: np.ndarray
    passing: np.ndarray

    def nearest(self, permanent, passing):
        """The passing class takes up what rounding the lasting one leaves."""
        row = np.searchsorted((self.permanent[1:] + self.permanent[:-1]) / 2, permanent)
        rest = permanent + passing - self.permanent[row]
        return row * len(self.passing) + np.searchsorted((self.passing[1:] + self.passing[:-1]) / 2, rest)


def rule(information, scenario, solution):
    model = solution.model
    classes = [values for name, values in model.traits.items() if name.endswith("_class")]
    lowest = np.all([values <= 1 for values in classes], axis=0)
    # Read the classes' values off what they produce at one stage. They lie evenly about the average animal.
    output = model.quantities["milk" if scenario.species == "cow" else "born_alive"][model.first_pair[:-1]]
    shape = classes[0].max(), classes[1].max() if len(classes) > 1 else 1
    first = np.flatnonzero(np.all([values == 1 for values in classes], axis=0) & (output > 0))[0]
    levels = output[first : first + shape[0] * shape[1]].reshape(shape)
    lead = levels / levels.mean() - 1 if scenario.species == "cow" else levels - levels.mean()
    grid = Grid(lead.mean(axis=1), lead.mean(axis=0))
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
            self.spreads = milk.permanent_cv, milk.passing_cv, milk.noise_cv
            self.known_share = milk.known_share
            better = average.changed({"cow.milk.herd_level": 2 * milk.herd_level}).model()
            self.recorded = model.quantities["milk"][model.first_pair[:-1]] > 0
            self.recorded &= (
                model.traits["months_pregnant"] + 0.5 < scenario.cow.breeding.dry_from_day / MONTH
            )
            self.kept = np.where(model.traits["month"] > 0, milk.daily_autocorrelation**MONTH, 0.0)
        else:
            litter = scenario.sow.litter
            self.spreads = litter.permanent_sd, litter.passing_sd, litter.noise_sd
            self.known_share = litter.known_share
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
        merit = _Merit(self.spreads, self.known_share, luck(0)[1])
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

    def __init__(self, spreads, known_share, normal):
        self.prior, self.noise = np.square(spreads[:2])[:, None], spreads[2] ** 2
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
