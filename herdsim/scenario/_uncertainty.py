"""What a forecast of a real herd does not know, beside the luck of its animals."""

from herdsim.animals import Section, Share, parameter

_FRANCE = "34 French herds, experiments/good_and_bad_years.py"


class UncertaintyKeys(Section):
    """It widens the bands of a real herd's projection, and changes no other result.

    An error is the standard error of a fitted level, and lasts; `herdsim fit` fills these in. A year is the
    standard deviation of one year around that level. Both are relative: 0.1 is 10%.
    """

    yield_error: Share = parameter(0.0, "of the herd's yield", "share", le=0.5)
    conception_error: Share = parameter(0.0, "of the chance of conceiving", "share")
    removal_error: Share = parameter(0.0, "of the risk of death and forced sale", "share")
    heifers_error: Share = parameter(0.0, "of the number of heifers, unless they are listed", "share")
    yield_year: Share = parameter(0.06, "of the herd's yield", "share", _FRANCE, le=0.5)
    conception_year: Share = parameter(0.11, "of the chance of conceiving", "share", _FRANCE)
    removal_year: Share = parameter(0.19, "of the risk of death and forced sale", "share", _FRANCE)
    heifers_year: Share = parameter(
        0.09, "of the number of heifers, unless they are listed", "share", _FRANCE
    )
    year_correlation: Share = parameter(0.53, "of one year with the next", "", _FRANCE)
    first_calving_spread: float = parameter(
        3.5, "of the age at which a listed open heifer will calve", "months", _FRANCE, ge=0, le=12
    )
    size_year: Share = parameter(
        0.1,
        "a year's change in the number of cows aimed at, under as-practised with no stalls stated",
        "share",
        _FRANCE,
        le=0.25,
    )
