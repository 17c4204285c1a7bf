"""What a ranking says in words, in its parts, for a page that lays them out."""

from collections.abc import Sequence
from typing import NamedTuple

from herdsim.farm._ranking import Ranking
from herdsim.farm.sows._ranking import SowRanking
from herdsim.records import Reading


class Account(NamedTuple):
    readings: Sequence[Reading]  # one for each file
    advice: Sequence[str]


def account_of(ranking: Ranking) -> Account:
    if isinstance(ranking, SowRanking):
        return Account(ranking._sources.readings, ranking._advice())
    return Account(ranking._herd.farm.readings, ranking._said)
