"""An invented ICES stock, as Lowestoft files and as an FLStock. Run it to write the example."""

import numpy as np

from mse.files.contents import EXAMPLE_ICES_STOCK, assessment_path
from tests.mse.files.samples import S4, Unnamed, with_attributes

FIRST_YEAR = 1996
CODES = {
    "caton.txt": ("landings", 1, 5),
    "canum.txt": ("landings.n", 2, 1),
    "weca.txt": ("landings.wt", 3, 2),
    "west.txt": ("stock.wt", 4, 1),
    "natmor.txt": ("m", 5, 2),
    "matprop.txt": ("mat", 6, 2),
    "fprop.txt": ("harvest.spwn", 7, 3),
    "mprop.txt": ("m.spwn", 8, 3),
    "f.txt": ("harvest", 11, 1),
    "n.txt": ("stock.n", 12, 1),
}


def invented(first_age=1, seed=3, discards=False, plus_group=True, years=30, noise=0.4):
    """Slots by (age, year), with Beverton-Holt recruits: 60000 SSB / (4000 + SSB)."""
    rng, ages = np.random.default_rng(seed), np.arange(7.0)[:, None] + 0 * np.arange(years)
    effort = 0.15 + 0.8 * np.sin(np.linspace(0, 2.9, years)) ** 2
    slots = {
        "harvest": effort / (1 + np.exp(2.5 - 1.5 * ages)),
        "m": 0.2 + 0.4 * np.exp(-ages),
        "stock.wt": 1.5 * (1 - np.exp(-0.35 * (ages + 1))) ** 3 * np.linspace(1.1, 1, years),
        "mat": np.clip(0.4 * ages - 0.2, 0, 1),
        "harvest.spwn": 0.25 + 0 * ages,
        "m.spwn": 0.25 + 0 * ages,
        "landings.wt": 1.5 * (1 - np.exp(-0.35 * (ages + 1.5))) ** 3,
    }
    total, numbers = slots["harvest"] + slots["m"], np.zeros_like(ages)
    numbers[:, 0] = 50_000 * np.exp(-0.45 * ages[:, 0])
    spawning = slots["stock.wt"] * slots["mat"] * np.exp(-0.25 * total)
    for year in range(1, years):
        alive = numbers[:, year - 1] * np.exp(-total[:, year - 1])
        numbers[1:, year] = alive[:-1]
        numbers[-1, year] += plus_group * alive[-1]
        ssb = (numbers * spawning)[:, max(year - first_age, 0)].sum()
        numbers[0, year] = 60_000 * ssb / (4000 + ssb) * rng.lognormal(-(noise**2) / 2, noise)
    caught = numbers * slots["harvest"] / total * -np.expm1(-total)
    slots |= {"stock.n": numbers, "landings.n": caught}
    if discards:
        slots["landings.n"] = caught * np.minimum(0.4 * ages, 1)
        slots["discards.n"] = caught - slots["landings.n"]
        slots["discards.wt"] = 0.7 * slots["landings.wt"]
    for kind in ("landings", "discards")[: 1 + discards]:
        slots[kind] = (slots[f"{kind}.n"] * slots[f"{kind}.wt"]).sum(axis=0, keepdims=True)
    return slots


def write_lowestoft(folder, slots=None, first_age=1):
    slots = slots or invented(first_age)
    folder.mkdir(parents=True, exist_ok=True)
    listed = "".join(f"{name}\n" for name in list(CODES)[:8])
    (folder / "index.txt").write_text(f"Invented whitefish\n1\n{listed}", newline="")
    for name, (slot, code, form) in CODES.items():
        values = slots[slot].T
        rows = {2: values[:1], 3: values[:1, :1]}.get(form, values)
        lines = [f"Invented whitefish: {slot}", f"1 {code}"]
        lines += [f"{FIRST_YEAR} {FIRST_YEAR + len(values) - 1}", f"{first_age} {first_age + 6}"]
        lines += [str(form), *(" ".join(f"{value:.6g}" for value in row) for row in rows)]
        (folder / name).write_text("\n".join(lines) + "\n", newline="")
    return folder


def flstock(iterations, first_age=1, plus_group=True, units="f", **changes):
    """A list of slots as an R object. What all iterations share is stored once."""
    quants = {}
    for slot in iterations[0]:
        values = np.stack([each[slot] for each in iterations], axis=-1)[:, :, None, None, None]
        values = values[..., :1] if (values == values[..., :1]).all() else values
        values = changes.get(slot, lambda values: values)(values)
        starts = (first_age, FIRST_YEAR, 1, 1, 1, 1)
        labels = [(a + np.arange(n)).astype(str) for a, n in zip(starts, values.shape, strict=True)]
        names = dict(zip(("age", "year", "unit", "season", "area", "iter"), labels, strict=True))
        more = {
            "dimnames": names,
            "units": units if slot == "harvest" else "NA",
            "class": "FLQuant",
        }
        quants[slot] = with_attributes(values, **more)
    limits = [first_age + 6 if plus_group else np.nan, first_age + 2, first_age + 4]
    quants["range"] = with_attributes(limits, names=["plusgroup", "minfbar", "maxfbar"])
    return S4("FLStock", name="Invented whitefish", **quants)


def old_style(stock):
    """Early releases of FLR stored a list with the same attributes."""
    return with_attributes(Unnamed(), **stock)


if __name__ == "__main__":
    write_lowestoft(assessment_path(EXAMPLE_ICES_STOCK))
