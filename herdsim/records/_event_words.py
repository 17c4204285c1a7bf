"""The headers and words of event logs."""

import re
from collections.abc import Mapping

from herdsim.records._words import HEADERS, Vocabulary, key, lookup, spellings

_SHARED = ("id", "herd", "parity", "days_in_milk", "milk", "sex", "birth_date", "dry_date", "conception_date")
_DEATH = "death date, date died, date of death, died, date de mort"
EVENTS = Vocabulary(
    {name: HEADERS[name] for name in _SHARED}
    | {
        "event": """event type, event name, event code, evt, evenement, evento, ereignis, gebeurtenis, событие,
            イベント, 事件""",
        "date": "event date, date of event, evt date, edat, дата события, " + HEADERS["date"],
        "calving_date": HEADERS["calving_date"] + ", date calved, previous calving date, previous calving",
        "next_calving_date": "next calving, subsequent calving date",
        "service_date": HEADERS["service_date"]
        + ", breeding date, date bred, date served, mating date, insem date, date ia, date insemination",
        "sire": "bull, bull id, sire id, service sire, semen, taureau, stier, toro",
        "check_date": "preg check date, pregnancy check date, pd date, scan date, diagnosis date",
        "check_result": "result, preg check result, pregnancy check, preg check, pd result, pd, diagnosis, pregnant",
        "abortion_date": "abort date, date aborted",
        "entry_date": "date in, arrival date, purchase date, date entree, zugangsdatum, aanvoerdatum",
        "entry_reason": "cause in, cause entree",
        "exit_date": HEADERS["exit_date"].replace("ardat,", "").replace("death date,", "")
        + ", date sortie, sale date, disposal date, date culled",
        "exit_reason": """caus out, cause out, cause sortie, cause de sortie, exit type, exit code, fate, disposal,
            cull reason, culling reason, removal reason, disposal reason, abgangsgrund, afvoerreden, reason, cause""",
        "death_date": _DEATH,
        "remark": "rem, remarks",
    }
)

SEEN = "seen"  # any other record of her: it shows that she was there
EXITS = ("sold", "died")
_WORDS = {
    "born": "birth, births, naissance, nacimiento, geburt, geboorte, рождение, 出生",
    "arrived": """arrival, arrivals, bought, purchase, purchased, purchases, entered, achat, compra, zukauf, zugang,
        aanvoer""",
    "calved": """calving, calvings, calve, fresh, freshened, parturition, velage, velages, parto, partos, kalbung,
        kalbungen, abkalbung, afkalving, afgekalfd, отел, 分娩, 분만, 产犊""",
    "bred": """breeding, breedings, service, services, served, insemination, inseminations, inseminated, insem, ai, ia,
        mated, mating, matings, saillie, inseminacion, servicio, besamung, besamungen, belegung, inseminatie,
        осеменение, 授精, 수정, 配种""",
    "pregnant": """preg, prev, pd+, in calf, confirmed, confirmed pregnant, gestante, prenez, prenada, tragend,
        trachtig, tu+, drachtig, стельная, 妊娠, 受胎""",
    "open": "not pregnant, empty, pd-, vide, vacia, leer, tu-, gust, яловая, 空胎",
    "aborted": "abort, abortion, abortions, avortement, aborto, verworpen, аборт, 流産",
    "dry": """dry off, dry offs, dried off, dried, drying off, tarissement, secado, trockenstellen, droogzetten, запуск,
        trocken, droog, tarie, seca, 乾乳, 건유, 干奶""",
    "do not breed": "dnb, no bred, to be culled",
    "sold": """sale, sales, cull, culls, culled, culling, slaughter, slaughtered, exit, exits, left, removed, removals,
        vente, vendue, reforme, sortie, sorties, venta, vendida, verkauf, verkauft, abgang, schlachtung, afvoer,
        verkocht, продажа, продана, выбытие, 売却, 淘汰""",
    "died": """dead, death, deaths, die, euthanized, euthanised, mort, morte, muerte, muerta, verendet, tod, dood,
        gestorven, падеж, пала, 死亡""",
    SEEN: """ok, reck, rechk, recheck, heat, move, bullpen, xid, mast, mastitis, metr, metritis, ketosis, da, rp, lame,
        footrim, pneu, illmisc, diarhea, vacc, vaccination, treatment, test, test day, weaned, weighed""",
}
_EVENT_OF = lookup({event: f"{event}, {words}" for event, words in _WORDS.items()})
# What the meanings of --status are in a log.
_MEANT = {"inseminated": "bred", "gone": "sold", "none": SEEN, "heifer": SEEN, "male": "male"}
_BY_KEY = {key(meaning): event for meaning, event in ({event: event for event in _WORDS} | _MEANT).items()}
# Read as in France's cattle register: slaughter, home use, sale for rearing, death, loan; birth, purchase, loan.
FRENCH_CODES = {
    "exit_reason": {"b": "sold", "c": "sold", "e": "sold", "m": "died", "h": "lent"},
    "entry_reason": {"n": "born", "a": "arrived", "p": "arrived"},
}
FRENCH_HEADERS = ("causout", "causeout", "causesortie", "causedesortie", "causein", "causeentree")


def event_named(word: str) -> str | None:
    found = (_EVENT_OF.get(key(text)) for text in spellings(word[:100]))
    return next((event[0] for event in found if event), None)


def own_events(statuses: Mapping[str, str], field: str) -> dict[str, str]:
    """The user's words. One with its field in front, as in exit_reason:1, holds for that field alone."""
    anywhere, here = {}, {}
    for word, meaning in statuses.items():
        named, colon, rest = word.partition(":")
        if not (colon and named in EVENTS.fields):
            anywhere[word_key(word)] = _BY_KEY[key(meaning or "none")]
        elif named == field:
            here[word_key(rest)] = _BY_KEY[key(meaning or "none")]
    return anywhere | here


def word_key(word: str) -> str:
    return key(word[:100].removesuffix(".0")) or word.strip()


def event_in_name(stem: str) -> str | None:
    """What a file such as calvings_2024.csv holds."""
    found = {event_named(part) for part in [stem, *re.split(r"[\W\d_]+", stem)]} - {None, SEEN}
    return found.pop() if len(found) == 1 else None
