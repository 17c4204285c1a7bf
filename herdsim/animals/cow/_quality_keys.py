"""The keys of two options: milk paid by its fat and protein, and cell count."""

from typing import Annotated

from pydantic import Field

from herdsim.animals._parameters import ASSUMED, Amount, Beyond, Section, Share, parameter

CURVE_DAYS = (5, 20, 45, 100, 200, 300, 400)  # a curve has a value for each, and is flat beyond them
WIDEST_CV, WIDEST_SD, MOST_KEPT = 0.4, 4.0, 0.9999

_FRENCH = "fitted to 34 French herds, DairyHerdData"
_ORDERS = "US federal milk orders"
_ON_DAYS = f"on days {', '.join(map(str, CURVE_DAYS))}"
_A_SHARE = Beyond("a share: 4% is 0.04")
_BOTH = Field(min_length=2, max_length=2)

Curve = Annotated[
    list[Annotated[float, Field(ge=0.01, le=100)]],
    Field(min_length=len(CURVE_DAYS), max_length=len(CURVE_DAYS)),
]
Counts = Annotated[list[Annotated[float, Field(ge=1, le=10_000)]], Field(min_length=1)]
Spreads = Annotated[list[Annotated[float, Field(ge=0, le=WIDEST_CV)]], _BOTH]
Slopes = Annotated[list[Share], _BOTH]


class Solids(Section):
    """Milk paid by its fat and protein. Each pair of numbers is for fat and for protein."""

    enabled: bool = parameter(False, "whether it is; `fat` below then replaces cow.milk.fat")
    fat_price: Amount = parameter(5.4, "of fat above or below the standard", "money/kg", ASSUMED)
    protein_price: Amount = parameter(5.4, "the same for protein", "money/kg", ASSUMED)
    standard_fat: Share = parameter(
        0.04, "of the milk that fetches cow.prices.milk", "share of milk", "RuFaS", _A_SHARE, le=0.1
    )
    standard_protein: Share = parameter(0.032, "the same", "share of milk", "RuFaS", _A_SHARE, le=0.1)
    fat: Share = parameter(
        0.04, "of an average cow, over a lactation", "share of milk", "RuFaS", _A_SHARE, ge=0.01, le=0.1
    )
    protein: Share = parameter(0.032, "the same", "share of milk", "RuFaS", _A_SHARE, ge=0.01, le=0.1)
    fat_curve: Curve = parameter(
        [1.141, 1.001, 0.94, 0.96, 1.004, 1.067, 1.156], f"multiplies fat, {_ON_DAYS}", "", _FRENCH
    )
    protein_curve: Curve = parameter(
        [1.097, 0.908, 0.898, 0.968, 1.027, 1.1, 1.197], "the same for protein", "", _FRENCH
    )
    dilution: Slopes = parameter([0.2, 0.063], "content lost for 1% more milk", "%", _FRENCH)
    classes: int = parameter(3, "of lasting richness; they multiply the states", "", ASSUMED, ge=2, le=31)
    known_share: Share = parameter(
        0.5, "of the lasting variance, the part that those classes show", "share", ASSUMED, ge=0.01
    )
    permanent_cv: Spreads = parameter([0.08, 0.045], "spread of lasting richness", "share", _FRENCH)
    correlation: Share = parameter(0.6, "of lasting fat with lasting protein", "", _FRENCH)
    passing_cv: Spreads = parameter([0.089, 0.063], "spread of the passing deviation", "share", _FRENCH)
    daily_autocorrelation: Slopes = parameter([0.983, 0.987], "of the passing deviation", "", _FRENCH)
    noise_cv: Spreads = parameter([0.087, 0.025], "noise in one test day's record", "share", _FRENCH)


class CellCount(Section):
    """Somatic cells, learnt from a test day each month. A doubling is one point of linear score.

    The yields and risks above are those of a cow with the herd's usual count.
    """

    enabled: bool = parameter(False, "whether cows differ in it, and milk is paid by it")
    penalty: Amount = parameter(
        0.002,
        "for each 100,000 cells/ml above the standard; a premium below it",
        "money/kg milk",
        f"{_ORDERS}, at an assumed $1.80 a pound of cheese",
    )
    standard: Amount = parameter(
        350.0,
        "of the milk that fetches cow.prices.milk",
        "1,000 cells/ml",
        _ORDERS,
        Beyond("it is in thousands"),
        le=10_000,
    )
    yield_loss: Share = parameter(0.029, "for each doubling", "share of yield", _FRENCH, le=0.2)
    sale_ratio: Amount = parameter(
        1.55, "multiplies her risk of forced sale, for each doubling", "", _FRENCH, ge=0.5, le=3
    )
    usual: Counts = parameter(
        [59.0, 66.0, 86.0, 101.0, 133.0], "geometric mean on day 100, by parity", "1,000 cells/ml", _FRENCH
    )
    first_curve: Curve = parameter(
        [2.36, 1.04, 0.88, 1.0, 1.27, 1.5, 1.74], f"multiplies that in parity 1, {_ON_DAYS}", "", _FRENCH
    )
    later_curve: Curve = parameter(
        [1.26, 0.68, 0.71, 1.0, 1.56, 2.33, 2.92], "the same in later parities", "", _FRENCH
    )
    flare_factor: Amount = parameter(
        1.68, "the cells that she sheds, over her geometric forecast", "", _FRENCH, ge=1, le=10
    )
    classes: int = parameter(3, "of her forecast; they multiply the states", "", ASSUMED, ge=3, le=31)
    spread: Amount = parameter(1.44, "of her true level", "doublings", _FRENCH, le=WIDEST_SD)
    daily_autocorrelation: Share = parameter(0.9965, "of that level", "", _FRENCH, ge=0.01, le=MOST_KEPT)
    carry_over: Share = parameter(0.34, "what is left of it in her next lactation", "share", _FRENCH)
    noise: Amount = parameter(0.85, "in one test day's record", "doublings", _FRENCH, le=WIDEST_SD)
