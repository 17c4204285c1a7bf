"""Event logs in each layout."""

import pandas as pd

from herdsim.records import read_events

PLAIN = """id,date,event
7,2020-01-10,born
7,2021-04-01,bred
7,2022-01-06,calved
7,2022-04-01,bred
7,2022-05-10,pregnant
7,2022-11-10,dry
7,2023-01-06,calved
7,2023-03-01,sold
"""


def write(folder, name, text):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def test_a_plain_log_gives_its_events_with_her_parity(tmp_path):
    log = read_events(write(tmp_path, "log.csv", PLAIN))
    assert list(log.events["event"]) == [line.split(",")[2] for line in PLAIN.split()[1:]]
    assert list(log.events["parity"]) == [0, 0, 1, 1, 1, 1, 2, 2]
    assert log.animals.loc["7", "left"] == pd.Timestamp("2023-03-01")
    assert pd.isna(log.until("2023-02-28").animals.loc["7", "left"])
