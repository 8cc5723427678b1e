"""An invented stock, simulated by a plain loop and written in the layout of a Report.sso.

It has two sexes, seasons and areas; a trawl that discards by length, a line fishery whose catch is
counted in numbers, and a survey. To write the bundled report again:
`python -m tests.mse.files.invented_report`.
"""

from dataclasses import dataclass

import numpy as np
from scipy.stats import norm

from mse.files.contents import EXAMPLE_ASSESSMENT, assessment_path

AGES, EDGES = np.arange(9), np.arange(4.0, 80, 6)
MIDPOINTS = EDGES + 3
AT_LENGTH = 1e-5 * MIDPOINTS**3
MATURITY = 1 / (1 + np.exp(6 - 2.0 * AGES)) * (AGES > 0)
FLEETS = ("Trawl", "Line", "Survey")
AREAS = (0, 1, 0)
R0, SETTLING, MOVING = 5000.0, np.array([0.7, 0.3]), np.array([[0.9, 0.1], [0.05, 0.95]])


def rising(middle, width):
    return 1 / (1 + np.exp((middle - MIDPOINTS) / width))


def row(*words):
    return " ".join(
        word if isinstance(word, str) else " ".join(f"{each:.6g}" for each in np.ravel(word))
        for word in words
    )


@dataclass
class Invented:
    function: int = 3
    steepness: float = 0.75
    durations: tuple = (0.25, 0.75)
    spawning_season: int = 0
    spawning_time: float = 0.0
    pope: bool = False
    discards_by_age: bool = False
    mortality_step: float = 0.0
    """The rise in M after ten years, which the report does not print."""
    fecund_share: float = 1.0
    surveys_ssb: bool = False
    """Whether the survey is of the latest SSB, in the first season."""
    sexes: int = 2
    first_year: int = 2006
    seed: int = 3

    def __post_init__(self):
        self.years = range(self.first_year, self.first_year + 20)
        self.lines = {name: [] for name in ("series", "numbers", "catch", "recruits", "index")}
        self.ssb, self.rng = [], np.random.default_rng(self.seed)
        self.fecundity = MATURITY * self.weight(0, 0)
        numbers = np.zeros((2, self.sexes, len(AGES)))
        self.ssb0 = np.nan
        for _ in range(300):
            numbers = self.year(numbers, None)
        self.ssb0 = self.spawning
        for year, era in ((self.first_year - 2, "VIRG"), (self.first_year - 1, "INIT")):
            numbers = self.year(numbers, year, era)
        for year in self.years:
            numbers = self.year(numbers, year, "TIME")

    def length(self, sex, season, part=0.0):
        time = AGES + sum(self.durations[:season]) + part * self.durations[season]
        return (66 - 8 * sex) * -np.expm1(-0.3 * (time + 0.6))

    def key(self, sex, season):
        mean = self.length(sex, season, 0.5)[:, None]
        return np.diff(norm.cdf(EDGES[1:], mean, 0.1 * mean), prepend=0, append=1)

    def weight(self, sex, season):
        return 1e-5 * self.length(sex, season) ** 3

    def mortality(self, sex, year=None):
        step = self.mortality_step * (year is not None and year >= self.first_year + 10)
        return 0.3 + 0.05 * sex + 0.2 * (AGES == 0) + step

    def at_length(self, fleet):
        """Selected, killed and kept."""
        selected = 0.9 * rising((26, 38, 18)[fleet], 4)
        kept = rising(32, 2) if fleet == 0 and not self.discards_by_age else 1.0
        return np.array([selected, selected * (kept + 0.6 * (1 - kept)), selected * kept])

    def curves(self, fleet, season):
        """By (numbers or weight, selected or killed or kept, sex, age)."""
        fates = self.at_length(fleet)
        keys = np.array([self.key(sex, season) for sex in range(self.sexes)])
        curves = np.einsum("wfl,gal->wfga", [fates, fates * AT_LENGTH], keys)
        if fleet == 0 and self.discards_by_age:
            curves *= np.array([1 + 0 * AGES, 0.6 + 0.4 * (AGES > 1), AGES > 1])[:, None]
        return curves

    def curve(self, z):
        h = self.steepness
        return {
            2: z * np.exp(h * (1 - z)),
            3: 4 * h * z / (1 - h + (5 * h - 1) * z),
            4: 1.0,
            6: 4 * h * min(z, 1) / (1 - h + (5 * h - 1) * min(z, 1)),
        }.get(self.function, 1.0)

    def spawn(self, numbers, year, era):
        by_area = self.fecund_share * numbers[:, 0] @ self.fecundity
        self.surveyed_ssb = by_area[0]
        self.spawning, expected, deviation = by_area.sum(), R0, 0.0
        if era == "TIME":
            expected, deviation = (
                R0 * self.curve(self.spawning / self.ssb0),
                self.rng.normal(0, 0.4),
            )
            self.ssb.append(self.spawning)
        self.recruits = expected * np.exp(deviation)
        if era:
            label, kind = (str(year), "Main") if era == "TIME" else (era.title(),) * 2
            values = self.spawning, *[expected] * 3, self.recruits, deviation, 0
            self.lines["recruits"].append(row(label, values, kind))
        return by_area

    def year(self, numbers, year, era=""):
        """Recruits enter in the season of spawning, or the next if it is after time 0."""
        for season, length in enumerate(self.durations):
            rates, ssb = np.zeros(2), ["_", "_"]
            if era == "TIME":
                trend = np.interp(year - self.first_year, [0, 11, 19], [0.1, 0.9, 0.45])
                rates = trend * np.array([[1.2, 0.3], [0.8, 0.7]])[season]
            natural = np.array([self.mortality(sex, year) for sex in range(self.sexes)]) * length
            curves = (
                np.array([self.curves(fleet, season) for fleet in (0, 1)])
                if era
                else np.zeros((2, 2, 3, 1, 1))
            )
            f = length * rates[:, None, None] * curves[:, 0, 1]
            total = natural - np.log1p(-f) if self.pope else natural + f
            if season == self.spawning_season:
                ssb = self.spawn(numbers * np.exp(-total * self.spawning_time / length), year, era)
            if season == self.spawning_season + (self.spawning_time > 0):
                numbers[:, :, 0] = self.recruits * SETTLING[:, None] / self.sexes
            exposed = np.exp(-natural / 2) if self.pope else -np.expm1(-total) / total
            caught = (
                length
                * rates[:, None, None, None, None]
                * curves
                * (numbers * exposed)[:, None, None]
            )
            if era:
                self.write_season(year, season, era, numbers, total, caught, rates, ssb)
            numbers = numbers * np.exp(-total)
        aged = np.roll(numbers, 1, axis=2)
        aged[:, :, -1] += aged[:, :, 0]
        aged[:, :, 0] = 0
        return np.einsum("rga,rt->tga", aged, MOVING)

    def write_season(self, year, season, era, numbers, total, caught, rates, ssb):
        weights = np.array([self.weight(sex, season) for sex in range(self.sexes)])
        printed = rates * (self.durations[season] if self.pope else 1)
        for area in (0, 1):
            (_, dead, kept), (_, dead_weight, kept_weight) = caught[area].sum(axis=(2, 3))
            columns = np.zeros((2, 6))
            columns[area] = (
                dead_weight,
                kept_weight,
                dead,
                kept,
                (kept_weight, kept)[area],
                printed[area],
            )
            biomass = (numbers[area] * weights).sum()
            self.lines["series"].append(
                row(area + 1, year, era, season + 1, biomass, ssb[area], columns)
            )
            for sex in range(self.sexes):
                place = area + 1, 1, sex + 1, 1, 1, sex + 1, year, season + 1
                for moment, share in (("B", 0), ("M", 0.5)):
                    alive = numbers[area, sex] * np.exp(-share * total[area, sex])
                    self.lines["numbers"].append(row(place, moment, era, alive))
                if self.mortality_step:
                    place = area + 1, area + 1, sex + 1, year, season + 1
                    self.lines["catch"].append(row(place, era, caught[area, 0, 1, sex]))
        if era == "TIME" and season == (not self.surveys_ssb):
            seen = (numbers[0] * np.exp(-total[0] / 2) * self.curves(2, 1)[1, 0]).sum()
            seen = self.surveyed_ssb if self.surveys_ssb else seen
            time = year + sum(self.durations[:season]) + self.durations[season] / 2
            values = seen, 0.01 * seen * np.exp(self.rng.normal(0, 0.2)), 0.01 * seen, 0.2, 1
            if year >= self.first_year + 4:
                self.lines["index"].append(row("3 Survey", year, season + 1, f"{time:.3f}", values))

    def text(self):
        ages, year, sexes = row(AGES), self.first_year, range(self.sexes)
        rate = "Hrate" if self.pope else "F"
        catches = ["dead(B)", "retain(B)", "dead(N)", "retain(N)", "obs_cat", rate]
        by_morph = [(sex, season) for sex in sexes for season in (0, 1)]
        parameters = {
            "NatM_uniform_Fem_GP_1" + "_BLK1repl" * bool(self.mortality_step): 0.3,
            "FracFemale_GP_1": self.fecund_share if self.sexes == 1 else 0.5,
            "SR_LN(R0)": np.log(R0), "SR_BH_steep": self.steepness, "SR_sigmaR": 0.4,
            "SR_autocorr": 0,
        }  # fmt: skip
        tables = {
            "#V3.30.22.00;_in_the_layout_of_Stock_Synthesis": ["#_An_invented_stock"],
            "DEFINITIONS": [
                row("Season_Durations:", self.durations),
                row("Spawn_timing_in_season:", self.spawning_time),
                "Fleet fleet_type timing area catch_units Fleet_name",
                "1 1 -1 1 1 Trawl",
                "2 1 -1 2 2 Line",
                "3 3 1 1 2 Survey",
            ],
            "PARAMETERS": ["Num Label Value Phase"]
            + [row(at + 1, name, value, -1) for at, (name, value) in enumerate(parameters.items())],
            "DERIVED_QUANTITIES": ["Label Value", row("SSB_Virgin", self.ssb0)],
            "MOVEMENT": [f"Seas GP Source_area Dest_area {ages}"]
            + [row(2, 1, at + 1, 2 - at, MOVING[at, 1 - at] + 0 * AGES) for at in (0, 1)],
            "TIME_SERIES " + ("Pope's_approx" if self.pope else "Continuous_F"): [
                row(
                    "Area Yr Era Seas Bio_all SpawnBio",
                    *(f"{c}:_{k}" for k in (1, 2) for c in catches),
                ),
                *self.lines["series"],
            ],
            f"SPAWN_RECRUIT Function: {self.function}": [
                "Yr SpawnBio exp_recr with_regime bias_adjusted pred_recr dev biasadjuster era",
                *self.lines["recruits"],
            ],
            "INDEX_2": [
                "Fleet Fleet_name Yr Seas Time Vuln_bio Obs Exp SE Use",
                *self.lines["index"],
            ],
            "INDEX_1": [
                "Fleet Link Num=0/Bio=1 Err_type",
                f"3 1 {30 if self.surveys_ssb else 1} 0",
            ],
            "LEN_SELEX": [row("Factor Fleet Yr Sex", MIDPOINTS)]
            + [
                row(factor, fleet + 1, year, sex + 1, curve)
                for fleet in range(3)
                for sex in sexes
                for factor, curve in zip(
                    ("Lsel", "Dead", "Keep"), self.at_length(fleet), strict=True
                )
            ],
            "AGE_SELEX": [f"Factor Fleet Yr Seas Sex Morph {ages}", *self.age_selectivity()],
            "NUMBERS_AT_AGE": [
                f"Area Bio_Pattern Sex Settlement Platoon Morph Yr Seas Beg/Mid Era {ages}",
                *self.lines["numbers"],
            ],
            "CATCH_AT_AGE": [f"Area Fleet Morph Yr Seas Era {ages}", *self.lines["catch"]],
            "BIOLOGY": ["GP Bin Len_lo Wt_F Wt_M"]
            + [row(1, at + 1, edge, [AT_LENGTH[at]] * 2) for at, edge in enumerate(EDGES)],
            "Natural_Mortality": [f"Bio_Pattern Sex Settlement Seas {ages}"]
            + [row(1, sex + 1, 1, season + 1, self.mortality(sex)) for sex, season in by_morph],
            "Biology_at_age_in_endyr_with_CV=f(LAA)": [
                "Seas Morph int_Age Len_Beg Len_Mid SD_Mid Len_Mat Age_Mat"
            ]
            + [
                row(
                    season + 1,
                    sex + 1,
                    age,
                    self.length(sex, season)[age],
                    mid,
                    0.1 * mid,
                    1,
                    MATURITY[age],
                )
                for sex, season in by_morph
                for age, mid in enumerate(self.length(sex, season, 0.5))
            ],
            "MEAN_BODY_WT(Begin)": [f"Morph Yr Seas {ages}"]
            + [
                row(sex + 1, year, season + 1, self.weight(sex, season)) for sex, season in by_morph
            ],
            "END": [],
        }
        return "".join("\n".join([name, *lines, "", ""]) for name, lines in tables.items())

    def age_selectivity(self):
        year = self.first_year
        yield row("Fecund NA", year, 1, 1, 1, self.fecundity)
        for fleet in range(3):
            for sex in range(self.sexes):
                yield row("Asel", fleet + 1, year, 1, sex + 1, 1, 1 + 0 * AGES)
                if fleet == 0 and self.discards_by_age:
                    yield row("Aret", 1, year, 1, sex + 1, 1, 1.0 * (AGES > 1))
                    yield row("Amort", 1, year, 1, sex + 1, 1, 0.6 + 0 * AGES)
                for season in (0, 1):
                    numbers, weight = self.curves(fleet, season)[:, 0, sex]
                    place = fleet + 1, year, season + 1, sex + 1, sex + 1
                    yield row("Asel2", place, numbers)
                    yield row("bodywt", place, weight / numbers)

    def write(self, folder, change=lambda text: text):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "Report.sso").write_text(change(self.text()), encoding="ascii", newline="")
        return folder


if __name__ == "__main__":
    Invented().write(assessment_path(EXAMPLE_ASSESSMENT))
