"""One open page: what each click changes, and what is then worked out again. It all goes when the page is closed."""

import base64
import time
from collections.abc import Callable, Mapping
from functools import partial, wraps
from pathlib import Path
from typing import Any
from urllib.parse import quote

from shiny import App, Inputs, Outputs, Session, reactive, render, req, ui
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response, StreamingResponse

from herdsim.app import _screens
from herdsim.app._choices import MAX_UPLOAD, Choices, dropped
from herdsim.app._jobs import Slot, again_after
from herdsim.app._questions import FITS, asked, projected
from herdsim.app._run import Done, glances, ranked
from herdsim.app._screens import screen
from herdsim.farm import Ranking
from herdsim.mdp import InputError
from herdsim.records import Glance
from herdsim.study import Comparison, WhatIf

_TABS = {  # each has these screens, which are methods of `Page`
    "Herd": ("files", "verdict", "menus"),
    "Prices": ("prices",),
    "Cull list": ("cull_list",),
    "Years ahead": ("outlook",),
    "What if": ("what_if", "answer"),
}
_SAVED = {  # downloads, by the slot of `Page` that has their result
    "ranking": ("ranking.xlsx", "ranking.csv"),
    "projecting": ("report.html", "projection.csv"),
    "asking": ("report.html",),
}


def shiny_app() -> App:
    frame = screen("frame", tabs=_TABS, output=lambda name: str(ui.output_ui(name)))
    page = ui.TagList(ui.head_content(ui.HTML(screen("head"))), ui.HTML(frame))
    return App(page, _open, static_assets={"/static": Path(__file__).parent / "static"})


def _open(inputs: Inputs, outputs: Outputs, session: Session) -> None:
    page = Page(session)
    reactive.effect(reactive.event(inputs.choice)(lambda: page.choose(inputs.choice())))
    for name in ("problem", "progress", *(name for names in _TABS.values() for name in names)):
        outputs(suspend_when_hidden=False)(render.ui(_as_html(getattr(page, name))))
    session.on_ended(page.stop)


def _as_html(draw: Callable[[], str]) -> Callable[[], ui.HTML]:
    return wraps(draw)(lambda: ui.HTML(draw()))


class Page:
    def __init__(self, session: Session) -> None:
        self.choices = Choices()
        self.glancing: Slot[dict[str, Glance]] = Slot()
        self.ranking: Slot[Done[Ranking]] = Slot()
        self.projecting: Slot[Done[Comparison]] = Slot()
        self.asking: Slot[Done[WhatIf]] = Slot()
        self._slots: list[Slot[Any]] = [self.ranking, self.projecting, self.asking]
        self._change: dict[str, str] = {}  # what is typed under What if
        self._downloads = session.dynamic_route("download", self._download)
        self._refusal, self._menus = reactive.Value(""), reactive.Value("")
        # The forms are drawn from these choices, and so not again while she types in them.
        self._drawn = reactive.Value(self.choices)
        reactive.effect(self._follow_menus)

    def choose(self, said: Mapping[str, Any]) -> None:
        """`said` is what static/page.js sends: the `kind` of a control, its `key` and its `value`."""
        self._refusal.set("")
        match said:
            case {"kind": "stop"}:
                self.stop()
            case {"kind": "rank"}:
                self._rank()
            case {"kind": "project"}:
                if found := self.ranking.result():
                    self.projecting.start(partial(projected, found), "Setting the herd up")
            case {"kind": "change", "key": key, "value": text}:
                self._change[key] = text.strip()
            case {"kind": "ask", "key": about}:
                self._ask(about == "change")
            case {"kind": kind}:
                try:
                    self._adopt(_changed(self.choices, said), kind not in ("typed", "column", "word"))
                except InputError as error:
                    self._refusal.set(str(error))

    def stop(self) -> None:
        with reactive.isolate():
            for slot in self._slots:
                if slot.running():
                    slot.clear()

    def _adopt(self, choices: Choices, redraw: bool) -> None:
        before, self.choices = self.choices, choices
        if redraw:
            self._drawn.set(choices)
        if redraw or choices.hints != before.hints:
            self.glancing.start(partial(glances, choices), "Reading the columns", heavy=False)
        self._rank()

    def _rank(self) -> None:
        for slot in self._slots:
            slot.clear()
        if "cows" in self.choices.files:
            self.ranking.start(partial(ranked, self.choices), "Reading the herd")

    def _ask(self, of_a_change: bool) -> None:
        if found := self.ranking.result():
            typed = {key: text for key, text in self._change.items() if text}
            fits = int(typed.get("fits") or next(iter(FITS)))
            self.asking.start(
                partial(asked, found, typed if of_a_change else None, fits), "Setting the herd up"
            )

    def _follow_menus(self) -> None:
        """They are drawn again only if they differ, as that would close one that is open."""
        if self.glancing.ended():
            seen = _screens.as_read(self.glancing.result() or {}, self.ranking.result())
            with reactive.isolate():
                if (menus := _screens.menus(self.choices, seen)) != self._menus():
                    self._menus.set(menus)

    def problem(self) -> str:
        message = self._refusal() or next(filter(None, (slot.error() for slot in self._slots)), "")
        return screen("problem", message=message) if message else ""

    def progress(self) -> str:
        if not (jobs := [job for slot in self._slots if (job := slot.running())]):
            return ""
        again_after(0.5)
        return screen("progress", job=jobs[0], seconds=time.monotonic() - jobs[0].started)

    def files(self) -> str:
        return screen("files", choices=self._drawn())

    def verdict(self) -> str:
        req(not self.ranking.running(), cancel_output=True)  # the menus below would jump
        return _screens.verdict(found) if (found := self.ranking.result()) else ""

    def menus(self) -> str:
        return self._menus()

    def prices(self) -> str:
        return _screens.prices(self._drawn())

    def cull_list(self) -> str:
        found = self.ranking.result()
        return _screens.cull_list(found, partial(self._link, "ranking")) if found else self._waiting()

    def outlook(self) -> str:
        if found := self.projecting.result():
            return _screens.outlook(found, partial(self._link, "projecting"))
        return (
            screen("start", running=self.projecting.running()) if self.ranking.result() else self._waiting()
        )

    def what_if(self) -> str:
        found = self.ranking.result()
        return _screens.what_if_form(found, self._change) if found else self._waiting()

    def answer(self) -> str:
        found = self.asking.result()
        return _screens.answer(found, partial(self._link, "asking")) if found else ""

    def _waiting(self) -> str:
        return screen("waiting", ranking=self.ranking, has_herd="cows" in self._drawn().files)

    def _link(self, slot: str, file: str) -> str:
        return f"{self._downloads}&slot={slot}&file={file}"

    def _download(self, request: Request) -> Response:
        slot, wanted = (request.query_params.get(name, "") for name in ("slot", "file"))
        with reactive.isolate():
            found = getattr(self, slot).result() if slot in _SAVED else None
        if found and wanted in found.run.made:
            name, content = found.run.made[wanted]
            return Response(content, headers=_saved_as(name))
        if found and wanted in _SAVED[slot]:
            later = map(found.saved, [wanted])  # so that it is made in a thread
            return StreamingResponse(later, headers=_saved_as(f"{found.run.stem}-{wanted}"))
        return PlainTextResponse("There is no such result now.", 404)


def _saved_as(name: str) -> dict[str, str]:
    disposition = f"attachment; filename*=UTF-8''{quote(name)}"
    return {"content-disposition": disposition, "content-type": "application/octet-stream"}


def _changed(choices: Choices, said: Mapping[str, Any]) -> Choices:
    match said:
        case {"kind": "drop", "key": role, "value": files}:
            if sum(file["size"] for file in files) > MAX_UPLOAD:
                names = ", ".join(file["name"] for file in files)
                raise InputError(f"{names}: larger than the page's limit of {MAX_UPLOAD // 2**20} MiB")
            if unread := [file["name"] for file in files if "base64" not in file]:
                raise InputError(f"{unread[0]}: the browser could not read it; is it a folder?")
            contents = [dropped(file["name"], base64.b64decode(file["base64"])) for file in files]
            return choices.with_drop(role, contents)
        case {"kind": "column", "key": label, "was": was, "value": now}:
            return choices.with_column(label, was, now)
        case {"kind": "word", "key": word, "value": meaning}:
            return choices.with_word(word, meaning)
        case {"kind": "typed", "key": key, "value": text}:
            return choices.with_typed(key, text)
        case {"kind": "remove", "key": role}:
            return choices.without(role)
        case {"kind": "example", "key": species}:
            return choices.with_example(species)
        case {"kind": "species", "value": species}:
            return choices.with_species(species)
        case {"kind": "situation", "value": name}:
            return choices.with_situation(name)
    raise ValueError(f"no such control: {said['kind']!r}")
