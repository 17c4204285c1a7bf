"""The daily yield below which an open cow should go."""

from dataclasses import replace

import numpy as np

from herdsim.farm._merit import response
from herdsim.farm._placing import place
from herdsim.farm._review import Review
from herdsim.mdp import Floats

_HALVINGS = 5


def break_even_yields(review: Review) -> Floats:
    """Kg a day: the latest yield at which her RPO is 0, with the rest of the herd and its slopes as they are.

    It is 0 if no yield would send her, infinite if none would keep her, and NaN if she is not open and in milk,
    or too fresh. Her RPO rises with her yield, so the root is bracketed by halving and then interpolated.
    """
    herd, cows = review.herd, review.herd.farm.cows
    reply, table = (
        response(herd.farm, herd.scenario.cow),
        (review.options.pair @ review.outcome.slope)[:, None],
    )

    def rpo(deviation: Floats) -> Floats:
        permanent, passing = (reply.at_usual + deviation[:, None] * reply.per_unit).T
        merit = replace(herd.merit, permanent=permanent, passing=passing, records=herd.merit.records + 1)
        placed = place(cows, merit, herd.scenario.cow, herd.animal.model, {})
        return review.chooser.choices(placed, table).staying(np.ones(1)) - review.bids.rival

    low, high = np.full(len(cows), -reply.furthest), np.full(len(cows), reply.furthest)
    at_low, at_high = rpo(low), rpo(high)
    always_stays, always_goes = at_low >= 0, at_high < 0
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        goes = (at_middle := rpo(middle)) < 0
        low, at_low = np.where(goes, [middle, at_middle], [low, at_low])
        high, at_high = np.where(goes, [high, at_high], [middle, at_middle])
    share = (at_low / np.minimum(at_low - at_high, -1e-9)).clip(0, 1)
    kg = np.select([always_stays, always_goes], [0.0, np.inf], reply.usual * (1 + low + share * (high - low)))
    return np.where((cows["status"] == "open") & ~cows["dry"] & ~np.isnan(reply.usual), kg, np.nan)
