"""A plain SimPy herd with seasons and classes of heifers, and one process for each animal.

It shares the transition tables with herdsim and nothing else. It follows the rule of thumb, fills each empty stall with
its best due replacement or else a bought one, and sells the rest.
"""

import random
from bisect import bisect
from collections import Counter
from itertools import accumulate

import numpy as np
import simpy


class Month:
    """One period of the year, as Python lists."""

    def __init__(self, animal, counted):
        model, self.animal = animal.model, animal
        prices = {
            name: price for name, price in model.prices.items() if name not in (animal.entries, animal.births)
        }
        self.amounts = {name: model.quantities[name].tolist() for name in counted}
        self.amounts["cash"] = model.priced(prices).tolist()
        self.lasts, self.rule = model.quantities[model.duration].tolist(), animal.farmer_rule.tolist()
        self.only_action = (np.diff(model.first_pair) == 1).tolist()
        self.bought, self.empty = (1, 0) if self.lasts[0] else (0, 1)
        classes = [(model.first_pair[state], born) for _, state, born in animal.classes]
        classes = classes or [(self.bought, animal.births)] * bool(animal.births)
        self.enter = [pair for pair, _ in classes]
        self.born = [model.quantities[name].astype(int).tolist() for _, name in classes]
        rows = model.transitions.tolil()
        self.successors, self.cumulative = rows.rows, [list(accumulate(row))[:-1] for row in rows.data]


class YearHerd:
    """It starts empty. Within a period animals leave, then stalls are filled, then time passes."""

    def __init__(self, months, stalls, seed):
        self.months, self.stalls, self.random = months, stalls, random.Random(seed).random
        self.env, self.totals, self.animals, self.due = simpy.Environment(), Counter(), 0, []
        self.env.process(self.farmer())

    def run(self, periods):
        """Totals by measure and phase."""
        self.env.run(until=periods)
        return self.totals

    @property
    def now(self):
        return self.months[int(self.env.now) % len(self.months)]

    def book(self, name, amount):
        self.totals[name, int(self.env.now) % len(self.months)] += amount

    def until(self, moment):
        return self.env.timeout((moment - self.env.now) % 1)

    def take(self, pair):
        now = self.now
        for name, amounts in now.amounts.items():
            self.book(name, amounts[pair])
        for kind, born in enumerate(now.born):
            for _ in range(born[pair]):
                self.env.process(self.young(kind))
        return now.successors[pair][bisect(now.cumulative[pair], self.random())]

    def passing(self, state):
        while state and self.now.only_action[state] and not self.now.lasts[self.now.rule[state]]:
            state = self.take(self.now.rule[state])
        return state

    def animal(self, enter):
        state = self.passing(self.take(enter))
        while state:
            yield self.until(0.625)
            state = self.take(self.now.rule[state])
            yield self.until(0)
            state = self.passing(state)
            yield self.until(0.25)
            if state and not self.now.lasts[self.now.rule[state]]:
                state = self.passing(self.take(self.now.rule[state]))
        self.animals -= 1

    def young(self, kind):
        yield self.until(0)

        for age, survival in enumerate(self.now.animal.rearing.survival):
            self.book("cash", -self.now.animal.rearing.cost[age])
            if self.random() >= survival:
                return
            yield self.env.timeout(1)
        self.due.append(kind)

    def farmer(self):
        yield self.env.timeout(0.375)
        while True:
            now, self.due = self.now, sorted(self.due)
            while self.animals < self.stalls:
                self.animals += 1
                self.book("cash", 0 if self.due else -now.animal.purchase_price)
                self.env.process(self.animal(now.enter[self.due.pop()] if self.due else now.bought))
            self.book("cash", len(self.due) * now.animal.sale_price)
            self.due = []
            yield self.env.timeout(1)
