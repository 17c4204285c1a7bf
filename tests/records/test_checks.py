"""The checks on a herd, tried on invented lists whose other columns and words mean nothing to the reader."""

import datetime
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from herdsim import InputError
from herdsim.farm._inputs import Inputs
from herdsim.farm._standing import Standing
from herdsim.records._table import Hints, Table
from herdsim.records._test_days import read_test_days

TODAY = datetime.date(2024, 6, 1)


def ago(days):
    return [str(TODAY - datetime.timedelta(int(each))) for each in np.atleast_1d(days)]


def herd(count=40):
    """Sound cows. The calving date has a header that is not known."""
    days = np.linspace(20, 320, count).round()
    cows = {"id": [f"c{n}" for n in range(count)], "parity": 1 + np.arange(count) % 3, "dim": days}
    return pd.DataFrame(
        cows | {"dcc": (days - 110).clip(0), "milk": (38.3 - days / 20).round(1), "Qa": ago(days)}
    )


def with_gone(count, lately=1):
    """The first cows stopped counting when they left, `lately` of them within the week."""
    cows = herd().assign(Qb="ulo", Qc="")
    since = np.append(np.full(lately, 3), 200 + 40 * np.arange(count - lately))
    cows.loc[: count - 1, ["Qa", "Qb", "Qc"]] = np.c_[
        ago(cows["dim"][:count] + since), ["pim"] * count, ago(since)
    ]
    return cows.to_csv(index=False)


def flagged(farm, words):
    return {each for doubt in farm.readings[0].doubts if words in doubt.flag for each in doubt.ids}


def left_out(farm):
    return set(farm.readings[0].left_out["id"])


def test_a_sound_herd_raises_no_doubt(read):
    farm = read(herd().assign(pen=np.arange(40) % 4, note="x").to_csv(index=False))
    assert len(farm.cows) == 40 and not farm.readings[0].doubts and not farm.flags
    assert "Columns not taken: pen, note." in farm.readings[0].lines()


def test_other_dates_are_not_taken_for_the_calving(read):
    cows = herd()
    cows.insert(0, "Qfirst", ago(cows["dim"] + 400 * (cows["parity"] - 1)))
    cows.insert(0, "Qserve", ago(cows["dim"] - 50))
    assert read(cows.to_csv(index=False)).readings[0].columns["calving_date"] == "Qa"
    assert len(read(cows.drop(columns=["Qa", "Qserve"]).to_csv(index=False)).cows) == 40


def test_columns_that_only_add_evidence_never_stop_a_list(read):
    others = {"age": "2y 3m", "times bred": "many", "days dry": "soon", "dry date": "soon", "Milk litters": 3}
    heifer = pd.DataFrame({"id": ["h"], "parity": 0})
    assert len(read(pd.concat([herd(), heifer]).assign(**others).to_csv(index=False)).cows) == 40


def test_ids_that_were_written_as_decimals(read):
    assert read("id,parity,dim\n12.0,1,50\n130.0,1,60\n").cows["id"].tolist() == ["12", "130"]
    assert read("id,parity,dim\n12.0,1,50\n12.1,1,60\n").cows["id"].tolist() == ["12.0", "12.1"]


def test_many_gone_stop_the_run_with_options_that_mend_it(read):
    with pytest.raises(InputError, match="11 of 40 cows look sold or dead") as refusal:
        read(with_gone(12))
    assert "--column presence=Qb --status presence:pim=gone" in str(refusal.value)
    assert "--column exit_date=Qc" in str(refusal.value)
    for mend in (
        {"columns": {"exit_date": "Qc"}},
        {"columns": {"presence": "Qb"}, "statuses": {"presence:pim": "gone"}},
        {"doubtful": "leave-out"},
    ):
        assert left_out(read(with_gone(12), **mend)) == {f"c{n}" for n in range(12)}
    kept = read(with_gone(12), doubtful="keep")
    assert len(kept.cows) == 40 and flagged(kept, "gone") == {f"c{n}" for n in range(12)}


def test_a_few_gone_are_left_out_and_give_away_the_lately_gone(read):
    farm = read(with_gone(4))
    assert left_out(farm) == {"c1", "c2", "c3"} and flagged(farm, "as those that look gone") == {"c0"}


def test_counts_that_ran_on_after_the_cows_had_left(read):
    cows = herd().drop(columns="Qa")
    cows.loc[:9, "dim"] = 1100 + 50 * np.arange(10)
    with pytest.raises(InputError, match="10 of 40 cows look sold or dead"):
        read(cows.to_csv(index=False))


def test_without_milk_or_calvings_only_the_dates_of_exits_are_left_to_tell(read):
    cows = pd.read_csv(io.StringIO(with_gone(12))).drop(columns=["milk", "Qa", "Qb"])
    cows["Qd"] = np.where(cows["parity"] > 1, ago(400 + 20 * np.arange(40)), "")  # her calving before
    assert flagged(read(cows.to_csv(index=False)), "may be gone") == {f"c{n}" for n in range(12)}


def test_a_count_that_ends_at_305_is_not_a_cow_that_left(read):
    cows = herd()
    cows.loc[39, "Qa"] = ago(500)[0]
    farm = read(cows.assign(dim=cows["dim"].clip(upper=305)).to_csv(index=False))
    assert farm.cows["days_in_milk"].iloc[-1] == 500 and not left_out(farm)


def test_cows_without_milk_are_flagged_and_the_column_that_tells_is_named(read):
    cows = herd().assign(Qb="ulo")
    cows.loc[10:12, ["milk", "Qb"]] = 0, "tor"
    farm = read(cows.to_csv(index=False))
    assert flagged(farm, "dry or gone") == {"c10", "c11", "c12"}
    assert "--column milking_status=Qb --status milking_status:tor=dry" in " ".join(farm.readings[0].lines())
    cows.loc[10:34, "milk"] = 0
    with pytest.raises(InputError, match="25 of 36 cows have no milk"):
        read(cows.to_csv(index=False))


def test_a_dry_off_date_counts_only_in_this_lactation(read):
    cows = herd().assign(ddat="")
    cows.loc[37:39, "ddat"] = ago([400, -20, 10])
    assert read(cows.to_csv(index=False)).cows["dry"].tolist() == [False] * 39 + [True]


def test_an_archive_date_is_an_exit_only_after_her_last_calving(read):
    cows = herd().assign(ardat="")
    cows.loc[:3, "ardat"] = [cows["Qa"][0], *ago([300, -30, 2])]
    earlier = cows.iloc[4:].assign(parity=cows["parity"] - 1, Qa=ago(700)[0], dim=305, ardat=cows["Qa"])
    farm = read(pd.concat([cows, earlier]).to_csv(index=False))
    assert set(cows["id"]) - set(farm.cows["id"]) == {"c3"} and len(farm.cows) == 39


def young(**columns):
    heifers = pd.DataFrame(
        {"id": [f"h{n}" for n in range(6)], "parity": 0, "age_days": 60 + 70 * np.arange(6)}
    )
    return pd.concat([herd().assign(**dict.fromkeys(columns, "a")), heifers.assign(**columns)]).to_csv(
        index=False
    )


def test_males_are_told_from_a_pen(read):
    assert left_out(read(young(Qs=list("ababab")))) == {"h1", "h3", "h5"}
    assert left_out(read(young(sex=list("aaabbb")))) == {"h3", "h4", "h5"}
    assert not left_out(read(young(Qs=list("ababab")), columns={"sex": ""}))
    for pens in ("bbbaaa", "bbbbbb", "abcabc"):
        assert not left_out(read(young(Qs=list(pens))))


def test_the_sex_and_fate_of_her_calf_are_not_hers(read):
    farm = read(herd().assign(sex=["M", "F"] * 20, Qf=["sold"] + ["kept"] * 39).to_csv(index=False))
    assert len(farm.cows) == 40 and flagged(farm, "says sold or dead") == {"c0"}


def test_heifers_that_do_not_count_leave_no_supply(file, small):
    text = "id,parity,dim,status,age_months\n1,1,90,open,\n2,0,,DNB,16\n3,0,,open,50\n4,0,,pregnant,70\n"
    standing = Standing(Inputs(file(text)), small())
    assert standing.young.sum() == 0 and len(standing.left_out) == 3


@pytest.mark.parametrize(("unit", "days"), [("days", 1), ("months", 30.4375), ("years", 365.25)])
def test_the_cows_show_the_unit_of_age(read, unit, days):
    text = f"id,parity,dim,age\n1,1,90,{900 / days}\n2,3,90,{1700 / days}\n3,0,,{400 / days}\n"
    assert read(text).heifers["age_days"].tolist() == pytest.approx([400])


def test_a_blank_is_not_open_where_others_are_called_open(read):
    farm = read("id,parity,dim,status\n1,1,200,pregnant\n2,1,200,open\n3,1,200,\n")
    assert farm.cows["status"].tolist() == ["pregnant", "open", "unknown"]
    farm = read("id,parity,dim,dcc\n1,1,200,90\n2,1,200,\n3,1,200,0\n4,1,20,\n")
    assert flagged(farm, "a blank was taken for open") == {"2"}


def test_a_heat_is_a_service_only_if_she_was_bred(read):
    text = "id,lact,dim,dcc,dslh,tbrd\n1,1,90,0,10,0\n2,1,90,0,10,1\n"
    assert read(text).cows["status"].tolist() == ["open", "inseminated"]
    assert flagged(read(text, columns={"times_bred": ""}), "heat was taken for a service") == {"1", "2"}


def test_0_days_since_service_is_today_only_if_the_status_says_so(read):
    cows = read("id,lact,dim,status,days since service\n1,1,90,bred,0\n2,1,90,,0\n").cows
    assert cows["status"].tolist() == ["inseminated", "open"] and cows["days_carried"][0] == 0


def test_pregnancies_that_cannot_be(read):
    assert len(flagged(read(herd().assign(dcc=0).to_csv(index=False)), "may be missing")) == 16
    with pytest.raises(InputError, match="'dcc' is never above 7"):
        read(herd().eval("dcc = dcc // 30").to_csv(index=False))


def test_a_history_of_lactations_is_no_list(read):
    cows = herd().drop(columns="Qa")
    text = pd.concat([cows, cows.query("parity == 3").assign(parity=2, dim=330)]).to_csv(index=False)
    with pytest.raises(InputError, match=r"13 of 40 IDs .* This is a history"):
        read(text)
    assert read(text, doubtful="leave-out").cows["parity"].tolist() == cows["parity"].tolist()


def test_test_days_without_dates_do_not_tell_who_is_there(read):
    rows = "".join(f"{n},{parity},{day},30\n" for n in range(4) for parity in (1, 2) for day in (50, 80))
    with pytest.raises(InputError, match="nothing tells which cows are still in the herd"):
        read("id,parity,dim,milk\n" + rows)


def test_an_old_yield_is_not_today_s(file, small):
    cows = herd().assign(tdat=ago([10] * 39 + [80]))
    assert set(
        np.flatnonzero(
            Standing(Inputs(file(cows.to_csv(index=False))), small()).placed.flags[
                "her milk is over 45 days old"
            ]
        )
    ) == {39}
    records = file("id,parity,dim,milk\nc38,3,100,30\nc39,1,310,20\n", "records.csv")
    standing = Standing(
        Inputs(file(herd().drop(columns="milk").to_csv(index=False)), records=records), small()
    )
    assert np.flatnonzero(standing.merit.old).tolist() == [38]


def test_tests_after_day_400_count_in_her_present_lactation(file, small):
    records = file("id,parity,dim,milk\na,1,450,9\na,2,390,20\na,2,450,8\n", "records.csv")
    merit = Standing(Inputs(file("id,parity,dim\na,2,455\n"), records=records), small()).merit
    assert merit.records[0] == 2 and merit.latest[0] == 8


def test_a_night_shift_belongs_to_the_day_on_which_it_began(file):
    start, rows = datetime.datetime(2024, 1, 1), []
    for day in range(8):
        for hour in (8, 16, 23.8 + 0.4 * (day % 3 == 1)):
            time = start + datetime.timedelta(days=day, hours=hour)
            rows.append(f"1,1,{50 + (time - start).days},{time:%Y-%m-%d %H:%M},10\n")
    records = read_test_days(Table(file("id,parity,dim,date,milk\n" + "".join(rows)), Hints()))
    assert records["milk"].tolist() == [30] * 8


def workbook(rows, *merged):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for span in merged:
        book.active.merge_cells(span)
    book.save(content)
    return content.getvalue()


def test_cells_merged_over_rows_hold_for_each(read):
    rows = [
        ["id", "parity", "Days", "status"],
        [None, None, "in_x000D_milk"],
        [1, 2, 200, "pregnant"],
        [2, None, 210],
    ]
    page = "<table><tr><td>id<td>parity<td>dim<td>status"
    page += "<tr><td>1<td rowspan=2>2<td>200<td rowspan=2>pregnant<tr><td>2<td>210"
    for content in (workbook(rows, "A1:A2", "B1:B2", "D1:D2", "B3:B4", "D3:D4"), page):
        cows = read(content).cows[["parity", "days_in_milk", "status"]]
        assert cows.values.tolist() == [[2, 200, "pregnant"], [2, 210, "pregnant"]]


def test_only_formulas_that_are_needed_are_refused(read):
    rows = [["id", "parity", "dim", "other"], [1, 2, 200, "=1+1"], ["Total", "=SUM(B2)"]]
    assert len(read(workbook(rows)).cows) == 1
    with pytest.raises(InputError, match=r"'dim' holds a formula without a stored value \(first in row 4"):
        read(workbook([*rows, [2, 2, "=C2"]]))
