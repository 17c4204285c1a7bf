"""A plain SimPy herd with one process for each animal: the simulator's oracle, and its baseline for speed.

It shares the cow's transition table with herdsim and nothing else. It runs `single-waiting` in a closed herd.
"""

import random
from bisect import bisect
from collections import defaultdict
from itertools import accumulate

import numpy as np
import simpy

import herdsim


class Tables:
    """The model and its optimal policy as Python lists, which plain Python reads fastest."""

    def __init__(self, scenario):
        self.animal = animal = scenario._animal()
        model = animal.model
        solution = herdsim.solve(model)
        value, names = solution.pair_value, np.array(model.action_names)[model.action_code]
        prices = {
            name: price for name, price in model.prices.items() if name not in (animal.entries, animal.births)
        }
        self.money, self.months = model.priced(prices).tolist(), model.quantities["months"].tolist()
        self.calves, self.milk = model.quantities[animal.births].tolist(), model.quantities["milk"].tolist()
        self.enter, self.empty = (int(np.flatnonzero(names == name)[0]) for name in ("enter", "leave empty"))
        self.waiting_costs = float(value[self.enter] - value[self.empty])
        self.rearing = list(zip(animal.rearing.cost.tolist(), animal.rearing.survival.tolist(), strict=True))
        value = value.tolist()
        self.stay, self.sale, self.rpo = [], [], []
        for state in range(model.n_states):
            pairs = range(model.first_pair[state], model.first_pair[state + 1])
            self.stay.append(max((pair for pair in pairs if names[pair] != "replace"), key=value.__getitem__))
            self.sale.append(next((pair for pair in pairs if names[pair] == "replace"), None))
            self.rpo.append(1.0 if self.sale[-1] is None else value[self.stay[-1]] - value[self.sale[-1]])
        rows = model.transitions.tolil()
        self.successors, self.cumulative = rows.rows, [list(accumulate(row))[:-1] for row in rows.data]


class ProcessHerd:
    def __init__(self, tables, stalls, seed, cows, heifers):
        """`cows` are states, and `heifers` ages in months."""
        self.tables, self.stalls, self.random = tables, stalls, random.Random(seed).random
        self.env, self.totals = simpy.Environment(), defaultdict(float)
        self.cows, self.due, self.unwanted = 0, 0, []
        for state in cows:
            self.env.process(self.cow(state))
        for age in heifers:
            self.env.process(self.heifer(age))
        self.env.process(self.farmer())

    def run(self, warm_up, months):
        """Totals over the months after the warm-up."""
        if warm_up:
            self.env.run(until=warm_up)
        self.totals.clear()
        self.env.run(until=warm_up + months)
        return self.totals

    def take(self, pair):
        tables = self.tables
        self.totals["cash"] += tables.money[pair]
        self.totals["milk"] += tables.milk[pair]
        if tables.calves[pair]:
            self.env.process(self.heifer(0))
        return tables.successors[pair][bisect(tables.cumulative[pair], self.random())]

    def cow(self, state, delay=0.5):
        """She acts in the middle of each month, after the farmer has been round."""
        tables, self.cows = self.tables, self.cows + 1
        while True:
            while state and not tables.months[tables.stay[state]]:
                state = self.take(tables.stay[state])
            if not state:
                self.cows -= 1
                return
            sold = []
            if tables.rpo[state] < 0:
                self.unwanted.append((tables.rpo[state], state, sold))
            yield self.env.timeout(delay)
            if sold:
                return
            self.totals["animals"] += 1
            state, delay = self.take(tables.stay[state]), 1

    def heifer(self, age):
        yield self.env.timeout(-self.env.now % 1)
        for cost, survival in self.tables.rearing[age:]:
            self.totals["cash"] -= cost
            if self.random() >= survival:
                return
            yield self.env.timeout(1)
        self.due += 1

    def farmer(self):
        tables = self.tables
        yield self.env.timeout(0.25)
        while True:
            entering = min(self.due, self.stalls - self.cows)
            for rpo, state, sold in sorted(self.unwanted):
                replaced = entering < self.due
                if replaced or rpo < -tables.waiting_costs:
                    self.take(tables.sale[state])
                    sold.append(True)
                    self.cows, entering = self.cows - 1, entering + replaced
            for _ in range(entering):
                self.env.process(self.cow(self.take(tables.enter), delay=0.25))
            self.totals["cash"] += (self.due - entering) * tables.animal.sale_price
            self.totals["cash"] += (self.stalls - self.cows - entering) * tables.money[tables.empty]
            self.totals["heifers_used"] += entering
            self.due, self.unwanted = 0, []
            yield self.env.timeout(1)
