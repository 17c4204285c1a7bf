"""A species that is not built in: a closed hill flock under a cap on its grazing, from biology to revenue.

Every parameter is an assumption, made for this example. Writes ewe_flock.csv and .png.
"""

from _common import save, table

import herdsim

# Assumptions. A period is a year, and a ewe is reviewed before tupping.
LAMBS = {"poor": 0.9, "fair": 1.25, "good": 1.6}  # weaned a year, by her class
BY_AGE = {1: 0.8, 2: 0.95, 3: 1.05, 4: 1.05, 5: 0.95, 6: 0.8}  # times that, by years in the flock
NEW = {"poor": 0.3, "fair": 0.4, "good": 0.3}  # a gimmer's class
SAME_CLASS = 0.6  # chance that she keeps her class; else it is drawn anew
FIT_TO_REAR = 0.25  # share of the lambs: ewe lambs by a maternal ram
PRICES = {"store_lambs": 85, "culls": 70, "years_kept": -45}  # £
REARING = herdsim.Rearing(survival=[0.94], cost=[35], sale_price=[85], use={"grazing": [0.6]})


def ewe_model() -> herdsim.mdp.Model:
    builder = herdsim.mdp.ModelBuilder()
    builder.add("vacant", "enter", {(1, "unknown"): 1}, gimmers=1)
    builder.add("vacant", "leave empty", {"vacant": 1}, years=1)
    for age, factor in BY_AGE.items():
        dies = 0.03 + 0.012 * age
        for known in LAMBS if age > 1 else ["unknown"]:  # she is judged on last year's lambs
            same = SAME_CLASS * (known in LAMBS)
            chance = {level: (1 - same) * NEW[level] + same * (level == known) for level in LAMBS}
            lambs = factor * sum(chance[level] * LAMBS[level] for level in LAMBS)
            onward = {(age + 1, level): (1 - dies) * p for level, p in chance.items()} | {"vacant": dies}
            year = {"years": 1, "years_kept": 1, "grazing": 0.7 + 0.25 * lambs}
            born = {"store_lambs": (1 - FIT_TO_REAR) * lambs, "ewe_lambs": FIT_TO_REAR * lambs}
            builder.add((age, known), "tup", onward, **year, **born)
            if age > 1:
                builder.add((age, known), "sell", {"vacant": 1}, culls=1)
    for level in LAMBS:
        builder.add((max(BY_AGE) + 1, level), "draft", {"vacant": 1}, culls=0.7)
    return builder.build(traits=["age", "class"], duration="years", output="store_lambs", prices=PRICES)


def main() -> None:
    ewe = herdsim.Animal(
        model=ewe_model(),
        entries="gimmers",
        purchase_price=150,
        sale_price=110,
        births="ewe_lambs",
        rearing=REARING,
        name="ewe",
        replacement="gimmer",
        period="year",
        currency="£",
    )
    hill = {"quantity": "grazing", "limit": 1.05, "levy": 120.0}  # ewe units a place; £ for each one over
    flock = herdsim.scenario_for(ewe, {"herd.stalls": 200, "herd.buying": "never", "restraints.hill": hill})
    comparison = herdsim.compare(flock, progress=True)
    print(comparison)
    save("ewe_flock", table(comparison))
    save("ewe_flock", comparison.plot_revenue())


if __name__ == "__main__":
    main()
