"""The column names and status words of herd software, and the loose spelling by which they are matched."""

import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache

# Within a field, an earlier name wins over a later one.
HEADERS = {
    "id": """id, cow id, animal id, cow number, animal number, cow no, animal no, cow nr, cow, animal, vaca,
        cowcode, anim id, ani user number, user number, ani id, bname, barn name, ear tag, ear tag number,
        ear num, ear number, ear no, tag,
        tag number, tag no, cow tag, number, koe, koenummer, diernummer, diernr, kuh, tiernummer, tier nr,
        stallnummer, vache, n animal, numero, номер животного, 등록번호, 個体番号, 牛番号, 牛号, life number,
        life no, ani life number, official reg no, eid, reg, cow name, name""",
    "herd": "herd, herd id, herd code, herd number, herd no, farm, farm id, farm code, farm name, 농장아이디",
    "parity": """parity, lact, lactation number, lactation no, lactation nr, lactation num, lact no, lact nr,
        lact num, lact number, lac no, lac nr, lac number, lactation, lac, parity number, no of lactations,
        lactancia, numero de lactancia, lactatie, lactatienummer, laktation, laktationsnummer, lakt nr,
        rang de lactation, лактация, 산차, 産次, 胎次, l""",
    "days_in_milk": """days in milk, dim, lactation days, lac days, lact days, days in lactation, lactation day,
        day of lactation, days since calving, days from calving, daysfrmcalving, days fresh, milk days, del,
        dias en leche, dias en lactancia, lactatiedagen, laktationstage, laktationstag, melktage,
        jours de lactation, дни в доении, 누적착유일수, 分娩後日数, 搾乳日数, 泌乳天数""",
    "days_pregnant": """days pregnant, dcc, days carried calf, days carrying calf, days in calf, days preg,
        pregnant days, pregnancy days, days of pregnancy, days in pregnancy, gestation days, days in gestation,
        dias pren, dias prenez, dias de prenez, dias de gestacion, dagen drachtig, tage tragend,
        jours de gestation, дни стельности, 妊娠日数, 怀孕天数""",
    "milk": """milk, milk yield, daily milk, daily yield, daily milk yield, day production, daily production,
        test day milk, test day yield, td milk, last test milk, prod diaria, 24h milk, milk 24h, yield 24h,
        milk weight 24 hours, mdp day production, day production 24h, milk per day, yield yesterday,
        milk yesterday, total yield yesterday, avg daily yield 7d, avg daily yield last 7d, 7 day avg yield,
        avg daily yield, daily avg yield, average daily yield, day production avg, avg day production,
        prod media diaria, dmlk1, wmlk1, yield, total yield, milk production, milk weight, milking yield,
        leche, lait, melk,
        kg melk, dagproductie, milch, milchmenge, tagesleistung, надой, удой, суточный надой, 유량, 乳量, 日产奶量""",
    "status": """status reproduction, rpro, reproduction status, reproductive status, repro status,
        pregnancy status, preg status, breeding status, fertility status,
        gyn status, gynecological status, estado ginecol,
        estado ginecologico, estado reproductivo, repro, reproduction, pregnant, preg, in calf, status, estado,
        stage, статус коровы, статус, rc""",
    "milking_status": "milking status, production status, lactation status, milk status",
    "days_since_service": """days since service, days since insemination, days since last insemination,
        days since last service, days since bred, days since last breeding, days since ai, days after insemination,
        days after insem, since insemination, dias despues inseminan, dias despues inseminacion, daysfrmlstai,
        insem days""",
    "days_since_heat": "dslh, days since last heat, days since heat",
    "times_bred": "tbrd, times bred, number of inseminations, number of services, insemination number, ai times",
    "date": """date, test date, test day, tdat, ctrl date, record date, rec date, recording date,
        report date, base date,
        as of, milking date, production date, mdp production date, sample date, date time, begin time,
        start time, fecha, datum, дата, 검정일, 検定日""",
    "calving_date": """calving date, fdat, calv date, fresh date, last calving date, last calving, date of calving,
        lac calving date, calved, fecha de parto, kalfdatum, afkalfdatum, kalbedatum, date de velage,
        дата отела, дата начала тек лакт, 최근분만일, 분만일, 分娩日""",
    "service_date": """service date, last service date, insemination date, last insemination date,
        last insemination, last service, last ai date, ai date, bred date, last bred date, fecha de insem,
        fecha de inseminacion, inseminatiedatum, besamungsdatum, дата осеменения, 최종수정일자""",
    "heat_date": "hdat, heat date, last heat date",
    "conception_date": "conception date, cdat",
    "due_date": """due date, expected calving date, expected calving, exp calving date, due to calve, duedt, due,
        exp date of next calving, fecha probable de parto, verwachte kalfdatum""",
    "birth_date": """birth date, bdat, date of birth, birthday, dob, born, ani birthday, fecha de nacimiento,
        geboortedatum, geburtsdatum, date de naissance, дата рождения, 생년월일, 生年月日""",
    "age_days": "age days, age in days, age in day, ageda, aged",
    "age_months": "age months, age in months, age in month, agemo, edad meses",
    "age": "age",
    "dry_date": """dry date, ddat, dry off date, dried off date, date dried off, drying off date, last dry off date,
        дата запуска, дата запуска тек лакт, 최근건유일, 건유일, 乾乳日, 干奶日期""",
    "days_dry": "days dry, dry days, dry off days",
    "exit_date": """exit date, ardat, date left, date out, cull date, culling date, sold date, date sold, death date,
        removal date, abgangsdatum, afvoerdatum, fecha de baja, date de sortie, дата выбытия, дата архива""",
    "presence": "presence, present, in herd, on farm, active, is active, alive, 是否在场",
    "sex": "sex, gender, sexe, sexo, geschlecht, geslacht, пол, 性别, 性別, 성별",
    "do_not_breed": "do not breed, dnb, to be culled, keep open",
    "genetic_index": """genetic merit, net merit, nm$, gnm$, pta milk, ptam, gptam, milk pta, milk ebv, ebv milk,
        tpi, gtpi, lpi, glpi, ebi, pli, breeding worth, rzg, nvi, isu, ntm""",
    "fat": "butterfat, milk fat, bf, fett, vet, grasa, gordura, mg, жир, 乳脂",
    "fat_content": """fat %, % fat, pctf, fat percent, fat percentage, fat perc, butterfat %, milk fat %, bf %,
        fat g/kg, fat g/l, fat indication, fett %, vet %, % vet, grasa %, % grasa, taux butyreux, tb, tb g/kg,
        жир %, 유지율, 乳脂率""",
    "fat_weight": "fat yield, kg fat, lb fat, lbs fat, kg vet",
    "protein": "prot, milk protein, true protein, eiweiss, eiwit, proteina, белок, 乳蛋白",
    "protein_content": """protein %, % protein, prot %, % prot, pctp, protein percent, protein percentage,
        protein perc, milk protein %, protein g/kg, protein g/l, prot g/kg, protein indication, eiweiss %, eiwit %,
        % eiwit, proteina %, % proteina, taux proteique, tp, tp g/kg, белок %, 유단백율, 蛋白率, 乳蛋白率""",
    "protein_weight": "protein yield, kg protein, lb protein, lbs protein, kg eiwit",
    "cell_count": """scc, somatic cell count, somatic cells, cells, last scc, scc cells/ml, cells/ml, scc/ml,
        scc indication, zellzahl, zellen, celgetal, cellules, leucocytes, ccs, rcs, celulas somaticas,
        соматические клетки, 체세포수, 体細胞数""",
    "cell_thousands": """scc x1000, scc 1000, scc 000, scc 000s, scc x1000/ml, scc 1000/ml, scc x1000 cells/ml,
        scc 1000 cells/ml, scc thousands, cell count x1000, cell count 000, zellzahl in 1000, zellzahl tsd""",
    "cell_score": "linear score, somatic cell score, scs, lgscc, lscc, ls",
}
# For each thing that is measured in a sample: two fields that say its unit, and one that leaves it open.
SAMPLES = {
    "fat": ("fat_content", "fat_weight", "fat"),
    "protein": ("protein_content", "protein_weight", "protein"),
    "cell_count": ("cell_thousands", "cell_score", "cell_count"),
}
SAMPLE_FIELDS = tuple(field for fields in SAMPLES.values() for field in fields)

_STATUSES = {
    "pregnant": """pregnant, preg, auto pregnant, pregnant multiple foetus, in calf, confirmed, confirmed pregnant,
        pd+, prenez, prenada, gestante, drachtig, tragend, trachtig, стельная, 妊娠鑑定+, 妊娠, 受胎, 임신,
        初检孕, 复检孕""",
    "inseminated": """inseminated, bred, served, inseminacion, insemination, inseminada, inseminee,
        geinsemineerd, besamt, осемененная, осеменена, осем, ai待ち 授精済, 授精済, 수정, 已配未检""",
    "open": """open, ok/open, ok, fresh, never inseminated, open cyclic, not pregnant, not bred, not inseminated,
        empty, heat, in heat, calved, calving, birthed, abort, aborted, abortion, pd-, (pd-)inseminacion,
        (pd-)insemination, parto, celo, aborto, vacia, vide, gust, afgekalfd, leer, новотельная, холостая, 待機,
        ai待ち 未授精, 未授精, 妊娠鑑定-, 空胎, новотельное животное, готова к осеменению, 产后未配, 初检空怀""",
    "do not breed": """do not breed, no bred, dnb, keep open, not for insemination, to be culled, cull,
        para no inseminar, niet insemineren, брак""",
    "dry": """dry, dry off, dried off, lead, close up, far off, seca, tarie, droog, trocken, сухостой, в сухостое,
        乾乳, 건유""",
    "heifer": "heifer, virgin, calf, young stock, vaquilla, becerra, 哺育, 育成, телка, 出生",
    "gone": "sld/die, sold, died, dead, culled, left, archived, продана, пала, выбыла, мертвое животное",
    "male": "bullcaf, bull calf, bull, steer, male",
    "": "other, lactating, in lactation, milking, in milk, milk, early, active",  # silent on pregnancy
}

DAIRYCOMP_CODES = dict(
    zip(
        "012345678",
        ("", "do not breed", "open", "open", "inseminated", "pregnant", "dry", "gone", "male"),
        strict=True,
    )
)
WORD_FIELDS = ("status", "milking_status", "presence", "sex", "do_not_breed")
MEANINGS = ("open", "inseminated", "pregnant", "dry", "do-not-breed", "heifer", "male", "gone", "none")
EVENT_MEANINGS = {  # those of a log, and what each says in a list
    "born": "heifer",
    "arrived": "none",
    "calved": "open",
    "bred": "inseminated",
    "aborted": "open",
    "sold": "gone",
    "died": "gone",
}
_ANSWERS = {
    "yes": "yes, y, true, 1, ja, oui, si, sim, да, 是",
    "no": "no, n, false, 0, nee, nein, non, nao, нет, 否",
}
_SEXES = {
    "male": "m, male, bull, steer, macho, 公, 雄",
    "": "f, female, cow, heifer, femelle, hembra, 母, 雌",
}
_KG_PER_LB = 0.45359237
MILK_UNITS = {  # in kg a day
    "kg": 1.0,
    "lb": _KG_PER_LB,
    "0.1kg": 0.1,
    "0.1lb": _KG_PER_LB / 10,
    "kg/week": 1 / 7,
    "lb/week": _KG_PER_LB / 7,
}
_UNITS = {
    "kg": r"kgs?|kilos?|kilograms?|l|ltrs?|lit(?:re|er|ro)s?|кг",
    "lb": r"lbs?|pounds?",
    "": r"d|days?",
}
_UNIT_AT_END = re.compile(
    rf"(?:[\s_,.]+(?:in\s+)?|\s*[(\[]\s*|(?<=[a-z])(?=kg|lb))({'|'.join(_UNITS.values())})"
    r"(?:\s*(?:/|per|_)[\s_]*(?:d|day|24\s*h))?\s*[)\]]?$"
)
_SIGNS = str.maketrans({"%": "pct", "#": "no", "°": "o", "+": "plus"})


def key(text: str) -> str:
    """A word without its case, accents, spaces and punctuation."""
    plain = unicodedata.normalize("NFKD", text.translate(_SIGNS)).casefold()
    return "".join(filter(str.isalnum, plain))


def lookup(lists: Mapping[str, str]) -> dict[str, tuple[str, int]]:
    return {
        key(word): (meaning, rank)
        for meaning, words in lists.items()
        for rank, word in enumerate(words.split(","))
    }


class Vocabulary:
    """The fields of one kind of file. Each has its headers, between commas and the best first.

    A field's own name is known too. One that holds dates must end in `date`.
    """

    def __init__(self, headers: Mapping[str, str]) -> None:
        self.fields = tuple(headers)
        self.known = lookup(headers) | {key(name): (name, -1) for name in headers if name != "status"}

    def field_named(self, header: str) -> tuple[str, int] | None:
        """The field that a header stands for, and the rank of that name."""
        names = _keys(header[:200].strip())
        return next((self.known[name] for name in names if name in self.known), None)


@lru_cache(maxsize=4096)
def _keys(header: str) -> list[str]:
    return [key(form) for text in spellings(header) for form in (text, _UNIT_AT_END.sub("", text.casefold()))]


COWS = Vocabulary(HEADERS)
_STATUS_OF, _ANSWER_OF, _SEX_OF = map(lookup, (_STATUSES, _ANSWERS, _SEXES))
FOREIGN_WORDS = tuple(word for word in (*COWS.known, *_STATUS_OF) if not word.isascii())


def spellings(text: str) -> list[str]:
    """The text, and what it was before an earlier program read it in the wrong code page."""
    found = [text]
    for read_as, written_as in () if text.isascii() else (("cp850", "cp1252"), ("cp1252", "utf-8")):
        with suppress(UnicodeError):
            found.append(text.encode(read_as).decode(written_as))
    return found


def unit_in(header: str) -> str | None:
    """kg or lb if a header ends in one, "" for days, and None without a unit. A litre counts as a kg."""
    found = _UNIT_AT_END.search(" " + header[-200:].strip().casefold())
    return found and next(unit for unit, pattern in _UNITS.items() if re.fullmatch(pattern, found[1]))


def status_named(word: str) -> str | None:
    return next((_STATUS_OF[name][0] for name in map(key, spellings(word)) if name in _STATUS_OF), None)


def sex_named(word: str) -> str | None:
    """male, or "" for female."""
    return _SEX_OF.get(key(word[:100]), (None,))[0]


def yes_or_no(word: str) -> bool | None:
    answer = _ANSWER_OF.get(key(word[:100].removesuffix(".0")))
    return answer and answer[0] == "yes"


def meaning_named(text: str) -> str | None:
    """What the user says that a word means, as `status_named` would give it."""
    text = EVENT_MEANINGS.get(key(text), text)
    found = next((meaning for meaning in MEANINGS if key(meaning) == key(text or "none")), None)
    return found and found.replace("-", " ").replace("none", "")
