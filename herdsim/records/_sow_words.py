"""The column names and status words of sow records."""

from herdsim.records._words import Vocabulary, key, spellings

# Within a field, an earlier name wins over a later one.
_TOTAL = """total born, total number born, number total born, tnb, tb, tnborn, tborn, born total, total piglets born,
    total pigs born, totborn, total litter size, nacidos totales, nascidos totais, total nascidos, nes totaux,
    totaal geboren, gesamt geboren, totalfodte, totalfødte, 総産子数, 总仔数, 总产仔数, 총산, 총산자수"""
_UNSPECIFIED = "litter size, littersize"
SOWS = Vocabulary(
    {
        "id": """sow, sow id, sow number, sow no, sow nr, sow tag, sow code, sow identity, female id, female, dam id,
            dam, id, animal id, animal, ear tag, tag, cerda, porca, matriz, truie, zeug, zeugnummer, sau, sau nr,
            sauennummer, so nr, sonr, свиноматка, 母豚番号, 母猪号, 母猪耳号, 모돈번호""",
        "herd": """farm, herd, farm id, herd id, farm code, farm name, herd code, unit, site, granja, elevage,
            bedrijf, betrieb, besætning, ферма, 農場, 猪场, 농장""",
        "parity": """parity, sow parity, parity number, parity no, par, litter number, litter no, litter nr, cycle,
            paridad, ciclo, numero de parto, orden de parto, ordem de parto, rang de portee, rang, pariteit,
            worpnummer, wurfnummer, wurf nr, kuldnummer, kuld nr, lægnummer, номер опороса, 産次, 胎次, 산차""",
        "born_alive": f"""born alive, number born alive, numbers born alive, no born alive, nba, ba, liveborn,
            born live, live births, piglets born alive, pigs born alive, total born alive, total liveborn, alive,
            nacidos vivos, nascidos vivos, nes vivants, nes vifs, levend geboren, lebend geboren, lgf, levendefødte,
            живорожденные, 生存産子数, 活仔数, 产活仔数, 실산, 실산자수, {_UNSPECIFIED}""",
        "total_born": _TOTAL,
        "stillborn": """stillborn, stillborns, stillbirths, number stillborn, born dead, number born dead,
            numbers born dead, nbd, nsb, sb, dead born, nacidos muertos, natimortos, mort nes, dood geboren,
            tot geboren, dødfødte, мертворожденные, 死産, 死胎, 사산""",
        "mummified": "mummified, mummies, mummy, mum, mumm, momias, momificados, mumificados, momifies, mumien",
        "weaned": """weaned, number weaned, numbers weaned, no weaned, piglets weaned, pigs weaned, nw, destetados,
            desmamados, sevres, gespeend, abgesetzt, fravænnede""",
        "service_date": """service date, date served, served, date of service, serve date, mating date, date mated,
            insemination date, breeding date, date bred, bred date, ai date, first service date, fecha de cubricion,
            fecha cubricion, fecha de servicio, data de cobertura, date de saillie, date ia, dekdatum,
            inseminatiedatum, belegdatum, løbedato, дата осеменения, 交配日, 配种日期, 교배일""",
        "farrowing_date": """farrowing date, date farrowed, farrow date, date of farrowing, farrowed, litter date,
            fecha de parto, fecha parto, data do parto, data de parto, date de mise bas, werpdatum, worpdatum,
            abferkeldatum, wurfdatum, faringsdato, дата опороса, 分娩日, 分娩日期, 분만일, date""",
        "weaning_date": """weaning date, date weaned, wean date, date of weaning, fecha de destete, fecha destete,
            data de desmame, date de sevrage, speendatum, absetzdatum, fravænningsdato, дата отъема, 離乳日,
            断奶日期, 이유일""",
        "exit_date": """exit date, removal date, date removed, cull date, culling date, date culled, date left,
            disposal date, fecha de baja, fecha baja, data de descarte, date de reforme, afvoerdatum,
            abgangsdatum, afgangsdato, дата выбытия, 淘汰日期, 도폐사일""",
        "exit_reason": "removal reason, cull reason, culling reason, reason for removal, removal type, causa de baja",
        "year": "year, farrowing year, farrow year, ano, annee, jaar, jahr",
        "status": "status, sow status, current status, estado, statut, статус",
        "result": "result, service result, outcome, service outcome, resultado, resultat, ergebnis",
    }
)
_STATUSES = {
    "gone": """gone, sold, culled, cull, died, dead, death, removed, left, inactive, slaughtered, euthanized,
        euthanised, destroyed, baja, muerta, descarte, reformee, afgevoerd, abgang, выбыла""",
    "open": """open, returned, return, repeat, returned to heat, not pregnant, not in pig, nip, empty, negative,
        failed, aborted, abortion, abort, repeticion, vacia, aborto, retour, vide, terugkomer, umrauscher, omløber""",
    "pregnant": "pregnant, in pig, gestating, gestation, positive, confirmed, gestante, drachtig, tragend",
    "do not breed": "do not breed, do not serve, to cull, to be culled",
    "": """active, present, alive, in herd, farrowed, served, bred, mated, inseminated, lactating, suckling,
        nursing, weaned, dry, gilt, sow, pending, ok, activa, lactante, cubierta, destetada, parto""",
}
_STATUS_OF = {key(word): meaning for meaning, words in _STATUSES.items() for word in words.split(",")}
SOW_STATUSES = tuple(meaning for meaning in _STATUSES if meaning)


def sow_status(word: str) -> str | None:
    """Empty if the word says nothing that the dates do not; None if it is not known."""
    return next((_STATUS_OF[name] for name in map(key, spellings(word)) if name in _STATUS_OF), None)


def may_count_the_dead(header: str) -> bool:
    return key(header) in map(key, f"{_TOTAL},{_UNSPECIFIED}".split(","))
