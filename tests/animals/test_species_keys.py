"""The species' tables of a scenario."""

import pytest

import herdsim
from herdsim.animals.cow._parameters import Cow
from herdsim.animals.sow._parameters import Sow

RESTRAINT = ["restraints.cap.limit=1", "restraints.cap.levy=1"]


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("cow.milk.merit=guessed", "cow.milk.merit: should be 'known' or 'learnt'"),
        ("cow.milk.noise_cv=-0.1", "cow.milk.noise_cv"),
        ("cow.milk.wood_a=[]", "cow.milk.wood_a"),
        ("cow.mastitis.enable=true", "did you mean cow.mastitis.enabled"),
        ("cow.mastitis.risk=[0.1, 2]", r"cow.mastitis.risk\[1\]"),
        ("cow.semen.beef_share=0.9", "beef_share and sexed_share add up to more than 1"),
        ("cow.breeding.last_day=20", "last_day must come after first_day"),
        ("cow.breeding.loss=[0.1]", "loss_days must rise, and have one entry more"),
        ("cow.removal.open_death=[[1.0]]", "each row of open_death needs 7 entries"),
        ("cow.body.loss_after_calving=[700]", "loss_after_calving is more than the cow weighs"),
        ("cow.prices.heifer_sold=9000", "heifer_sold is above heifer_bought"),
        ("cow.prices.milk=nan", "cow.prices.milk"),
        ("sow.prices.piglet=50", 'sow: .* no effect, because species is "cow"'),
        ("species=goat", "species: should be 'cow', 'sow'"),
    ],
)
def test_a_bad_key_of_the_cow_is_refused_by_name(setting, message):
    with pytest.raises(herdsim.InputError, match=message):
        herdsim.load_scenario("open-market", [setting])


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("sow.litter.noise_sd=-1", "sow.litter.noise_sd"),
        ("sow.breeding.services=0", "sow.breeding.services"),
        ("sow.prices.gilt_sold=400", "gilt_sold is above gilt_bought"),
        ("cow.prices.milk=0.5", 'cow: .* no effect, because species is "sow"'),
    ],
)
def test_a_bad_key_of_the_sow_is_refused_by_name(setting, message):
    with pytest.raises(herdsim.InputError, match=message):
        herdsim.load_scenario("gilt-shortage", [setting])


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("open-market", ["cow.grid.genetic_classes=1001"], "cow.grid: .* the limits are"),
        ("open-market", ["cow.grid.genetic_classes=300", "cow.mastitis.enabled=true"], "cow.grid"),
        ("danish-herd", ["cow.grid.genetic_classes=700"], "cow.grid"),
        (
            "gilt-shortage",
            ["sow.grid.merit_classes=1001", "sow.grid.passing_classes=101", "sow.litter.passing_sd=1"],
            "sow.grid",
        ),
    ],
)
def test_too_large_a_grid_is_refused(name, settings, message):
    with pytest.raises(herdsim.InputError, match=message):
        herdsim.load_scenario(name, settings).model()


@pytest.mark.parametrize(
    ("quantity", "lacking", "having"),
    [
        ("mastitis_months", [], ["cow.mastitis.enabled=true"]),
        ("milk", ["species=sow"], []),
        ("litters", [], ["species=sow"]),
    ],
)
def test_a_restraint_needs_a_quantity_that_this_model_counts(quantity, lacking, having):
    restraint = [*RESTRAINT, f"restraints.cap.quantity={quantity}"]
    assert quantity in herdsim.load_scenario("open-market", restraint + having).model().quantities
    with pytest.raises(herdsim.InputError, match=f"restraints.cap.quantity: the model has no '{quantity}'"):
        herdsim.load_scenario("open-market", restraint + lacking)


@pytest.mark.parametrize(
    ("name", "own", "other"), [("danish-herd", "cow", "sow"), ("gilt-shortage", "sow", "cow")]
)
def test_a_scenario_shows_only_its_own_species(name, own, other):
    scenario = herdsim.load_scenario(name)
    assert own in scenario.to_dict()
    assert other not in scenario.to_dict()
    assert scenario.changed({}) == scenario


def test_every_figure_that_is_not_zero_has_a_source_or_is_called_an_assumption():
    tables = [table for species in (Cow(), Sow()) for name, table in species if name != "grid"]
    fields = [pair for table in tables for pair in type(table).model_fields.items()]
    unsourced = {
        name
        for name, field in fields
        if field.default and not isinstance(field.default, str) and not field.json_schema_extra["source"]
    }
    # These stand in until a farm is fitted, and are not used before.
    fitted = {
        "served",
        "sold",
        "sold_if_poor",
        "unseen_if_open",
        "pregnant_after_service",
        "pregnant_unrecorded",
    }
    assert unsourced == {"classes", "herd_level", "loss_days", "open_months", "pregnant_months"} | fitted
