"""The results in a folder whose `run.json` lists no files, as the first release wrote it.

A file counts as herdsim's if it has a result's name and form, and is no younger than `run.json`, which was
written last. These are the forms of that release: later results are listed, and do not belong here.

A policy or `scenario.toml` must also hold the recorded scenario. Such a folder must be copied with its times
(`cp -p`): a plain copy hides that a table's numbers were edited.
"""

import csv
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

from herdsim.storage._text import read_json, read_toml

_COPYING = 0.1  # seconds by which copying a folder may disorder its files' times
_HEADERS = {
    "summary.csv": {"policy", "net_revenue", "ci_low", "ci_high"},
    "differences.csv": {"policy", "baseline", "difference", "ci_low", "ci_high"},
    "yearly.csv": {"policy", "year", "measure", "mean", "p10", "p90"},
    "shadow_prices.csv": {"restraint", "quantity", "unit", "shadow_price"},
    "fitting.csv": {"policy", "trial", "kind", "replacement_price", "accepted"},
    "actions.csv": {"policy", "group", "action", "share"},
    "rpo.csv": {"panel", "curve", "trait", "at", "rpo"},
    "events.csv": {"policy", "period", "stall", "animal", "event", "money"},
    "left_out.csv": {"file", "row", "id", "reason"},
    "ranking.csv": {"id", "rpo", "market_rpo", "action", "reason"},
    "parameters.csv": {"parameter", "parity", "value", "ci_low", "ci_high", "determined"},
    "policy.csv": {"state", "action", "value", "margin"},
}
_WIDTHS = {f"{name}.png": 1140 for name in ("revenue", "herd", "differences", "fitting", "rpo", "fit")}
_WIDTHS["heat_maps.png"] = 1320  # pixels


def unlisted_results(folder: Path, record: Mapping[str, Any]) -> list[str]:
    latest = (folder / "run.json").stat().st_mtime + _COPYING
    names = []
    for path in folder.iterdir():
        try:
            if path.is_file() and path.lstat().st_mtime <= latest and _has_our_form(path, record):
                names.append(path.name)
        except (OSError, ValueError, csv.Error, BadZipFile, KeyError):
            continue  # what cannot be read cannot be shown to be ours
    return names


def _has_our_form(path: Path, record: Mapping[str, Any]) -> bool:
    if path.name in _HEADERS:
        return _is_our_table(path, record)
    if path.name in _WIDTHS:
        start = path.read_bytes()[:200]
        return b"Software\0Matplotlib" in start and start[16:20] == struct.pack(">I", _WIDTHS[path.name])
    if path.name in ("report.html", "ranking.html"):
        page = path.read_text(encoding="utf-8")
        return f"herdsim {record['versions']['herdsim']}" in page and page.rstrip().endswith("</html>")
    if record["command"] == "compare" and path.name in (
        f"{name}.policy.json" for name in record["converged"]
    ):
        return read_json(path).get("scenario") == record["scenario"]  # else the user may have saved it here
    if path.name == "ranking.xlsx":
        with ZipFile(path) as book:
            by_openpyxl = b"openpyxl" in book.read("docProps/app.xml").lower()
            return by_openpyxl and b'name="left out"' in book.read("xl/workbook.xml")
    if path.name == "scenario.toml":  # made to be edited, so each value must be as recorded
        return record["command"] == "fit" and read_toml(path) == _as_in_toml(record["scenario"])
    return False


def _is_our_table(path: Path, record: Mapping[str, Any]) -> bool:
    with path.open(encoding="utf-8", newline="") as file:
        if file.readline().endswith("\r\n"):  # saved by a spreadsheet
            return False
        file.seek(0)
        rows = csv.reader(file)
        header = next(rows, [])
        # A sweep in which all conditions failed, or with one policy, has no columns for figures.
        swept = record["command"] == "sweep" and path.name in ("summary.csv", "differences.csv")
        wanted = {"condition", "policy"} if swept else _HEADERS[path.name]
        return wanted <= set(header) and all(len(row) == len(header) for row in rows)


def _as_in_toml(keys: Any) -> Any:
    if not isinstance(keys, dict):
        return keys
    return {name: _as_in_toml(value) for name, value in keys.items() if value not in (None, {})}
