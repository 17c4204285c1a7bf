"""A herd that lives day by day, with heats, checks and a cull list. It shares no code with herdsim's monthly cow."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

START, WARM_UP = date(2015, 1, 1), 3650


@dataclass
class Farm:
    stalls: int = 400
    days: int = 4 * 365
    waiting: int = 65
    detection: float = 0.5
    conception: tuple = (0.5, 0.38)  # first parity, and later
    loss: float = 1.0  # times the default: 12.5% in days 30 to 45, 9.9% to day 180, 2% after
    death: float = 0.04  # a cow-year
    forced: float = 0.05
    last_day: int = 280  # of breeding; after it an open cow is sold within 90 days on average
    first_calving: float = 27.0  # months
    bought: float = 0.0
    bull: float = 0.0  # share of the services that nobody writes down
    winter: float = 0.0  # amplitude of conception, highest in mid-January
    block: bool = False  # services only from May to July, and heifers calve in February
    seed: int = 1

    def log(self):
        """Columns id, date, event and parity: the whole life of each cow that was there after START."""
        rng, rows, count = np.random.default_rng(self.seed), [], 0
        for _ in range(self.stalls):
            day = -WARM_UP + int(rng.integers(1000))
            while day < self.days:
                count += 1
                day += int((45 - day) % 365.25) * self.block
                life = self._life(rng, day)
                day = life[-1][0] + 1
                rows += [(f"c{count}", *event) for event in life if day > 0 and event[0] < self.days]
        table = pd.DataFrame(rows, columns=["id", "day", "event", "parity"])
        return table.assign(date=[START + timedelta(int(day)) for day in table["day"]])

    def _life(self, rng, calved):
        events = [(calved - int(rng.normal(self.first_calving, 2) * 30.44), "born", 0)]
        if rng.random() < self.bought:
            events.append((calved - 30, "arrived", 0))
        end, how = min(
            (calved + 1 + int(rng.exponential(365.25 / rate)), word)
            for rate, word in ((self.death, "died"), (self.forced, "sold"))
        )
        for parity in range(1, 11):
            events.append((calved, "calved", parity))
            following, open_from = self._lactation(rng, calved, parity, events)
            if following is None:
                sold = max(calved + self.last_day, open_from) + 1 + int(rng.exponential(90))
                end, how = min((end, how), (sold, "sold"))
            if following is None or following >= end:
                break
            calved = following
        events = sorted(event for event in events if event[0] < end)
        return [*events, (end, how, max(parity for _, _, parity in events))]

    def _lactation(self, rng, calved, parity, events):
        """Her next calving, or None; and the day from which she was last open."""
        heat = calved + self.waiting + int(rng.integers(21))
        while heat <= calved + self.last_day and parity < 10:
            served, following = heat, heat + int(rng.integers(19, 24))
            if (not self.block or 120 <= served % 365.25 < 212) and rng.random() < self.detection:
                recorded = rng.random() >= self.bull
                events += [(served, "bred", parity)] * recorded
                season = 1 + self.winter * np.cos(2 * np.pi * (served - 15) / 365.25)
                lasts = self._pregnancy(rng) if rng.random() < season * self.conception[parity > 1] else 0
                if lasts > 35:
                    events.append((served + 35, "pregnant", parity))
                if lasts > 274:
                    events.append((served + lasts - 60, "dry", parity))
                    return served + lasts, served
                following = max(following, served + lasts + int(rng.integers(21)))
            heat = following
        return None, heat

    def _pregnancy(self, rng):
        for first, last, share in ((30, 45, 0.125), (45, 180, 0.099), (180, 274, 0.02)):
            if rng.random() < self.loss * share:
                return int(rng.integers(first, last))
        return max(round(rng.normal(280, 3)), 275)
