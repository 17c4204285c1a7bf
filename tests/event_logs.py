"""A made-up herd's events, day by day, written without any of herdsim."""

import numpy as np
import pandas as pd

START = pd.Timestamp("2012-01-01")


def herd_events(seed=1, cows=60, years=9, block=False):
    """id, date, event, parity. With `block`, cows are served only from April to July."""
    lots, rows, end = np.random.default_rng(seed), [], years * 365

    def season(day):
        return day + (95 - day % 365) % 365 if block and not 90 <= day % 365 < 200 else day

    for number in range(round(cows * 0.4 * years)):
        born = int(lots.integers(-700, end))
        life, day, parity, leaves = [(born, "born", 0)], born + 430, 0, born + 30 + lots.exponential(8000)
        while day < end:
            for _ in range(5):
                day = season(day + int(lots.integers(18, 40)))
                life.append((day, "bred", parity))
                if held := lots.random() < 0.45:
                    break
            life.append((day + 35, "pregnant" if held else "open", parity))
            if not held:
                leaves = min(leaves, day + 100)
                break
            life += [(day + 220, "dry", parity)] * (parity > 0) + [(day + 280, "calved", parity + 1)]
            if parity == 0 and leaves > day + 280:
                leaves = day + 281 + lots.exponential(1200)
            day, parity = day + 320, parity + 1
        life = [each for each in life if each[0] < int(leaves)]
        life.append((int(leaves), "died" if lots.random() < 0.3 else "sold", life[-1][2]))
        rows += [(f"c{number}", *each) for each in life if each[0] <= end]
    table = pd.DataFrame(rows, columns=["id", "date", "event", "parity"])
    return table.assign(date=START + pd.to_timedelta(table["date"], "D"))


def present(events, day):
    """The last event so far of each animal that has not left."""
    last = events[events["date"] <= day].groupby("id").last()
    return last[~last["event"].isin(("sold", "died"))]
