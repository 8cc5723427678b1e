"""The life history that a conditioning takes from a model, and the model made of its fits."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from mps.biology import recruitment
from mps.biology.cohort import survivorship_at_age
from mps.core.data import Data
from mps.core.errors import InputError, warn
from mps.numerics.arrays import Array
from mps.numerics.streams import Streams
from operating_models.inputs.custom import NAMES, is_by_simulation, is_of_population
from operating_models.inputs.custom_table import CUSTOM, LANDMARKS, REPORTED_WEIGHT
from operating_models.inputs.model import OperatingModel
from operating_models.inputs.stock import BEVERTON_HOLT, CURVES, HINGED, RICKER
from operating_models.sampling.biology import sample_biology
from operating_models.sampling.recruitment import sample_multipliers
from operating_models.sampling.sampler import Sampler, either
from operating_models.sampling.selectivity import sample_gear
from operating_models.sampling.setup import ModelSetup

LEAST_F = 1e-4
"""SAMtool raises a fleet's F to this, so that a closed year still has a selection."""
_NEGLIGIBLE_F = 1e-12

# fmt: off
_SELECTION = ("selection_full", "selection_l5", "selection_at_linf")
_EFFORT = {"effort_years": [1, 2], "effort_lower": [1, 1], "effort_upper": [1, 1], "effort_sd": 0}
_ALL_KEPT = {"retention_l5": 0, "retention_full": 0, "retention_at_linf": 1, "discard_rate": 0}
_ESTIMATED = {
    *_SELECTION, *(f"{name}_by_year" for name in _SELECTION), "selection_at_age",
    "selection_at_length", "length_bins", "length_midpoints", "final_effort_slope", "effort_sd",
    "hinge_ssb", "max_recruits", "recruitment_shape", "stock_recruit",
}
_NOT_IN_THE_FIT = {
    *_ALL_KEPT, *(f"{name}_by_year" for name in _ALL_KEPT), "initial_depletion", "first_numbers",
    "unfished_ssb", "survival_factors", "historical_recruitment", "recruit_shares",
    "catch_weight_at_age", "landed_weight_at_age", "discard_mortality_at_length",
    *(f"{fate}_at_{by}" for fate in ("retention", "killed", "landed") for by in ("age", "length")),
}
# fmt: on
_OF_THE_DATA = ("data", "additional_index_errors", "additional_index_units")


def with_years(om: OperatingModel, years: int, last_year: int) -> OperatingModel:
    """The model with the data's years, if it is one that can be conditioned."""
    if len(om.pairs) > 1 or len(om.seasons or ()) > 1:
        raise InputError("Only a model of one stock, fleet and season can be conditioned.")
    om = OperatingModel(**next(iter(om.pairs.values())).given()) if om.is_mixed else om
    changes = {"historical_years": years, "current_year": last_year}
    for name, value in changes.items():
        if (own := getattr(om.fleet, name)) and own != value:
            entries = (key for key, each in om.cpars.items() if np.ndim(each) > 1)
            if name == "historical_years" and (yearly := ", ".join(entries)):
                raise InputError(
                    f"The data have {years} years, but the model has {own}, to which these custom"
                    f" parameters are tied: {yearly}."
                )
            warn(f"{om.fleet.label(name)} is {own} in the model, and becomes the data's {value}.")
    return OperatingModel(**om.given() | {"fleet": om.fleet.given() | changes})


class SampledModel:
    """A model's simulations, drawn as a run would draw them. What a fit replaces may be blank."""

    def __init__(self, om: OperatingModel) -> None:
        self.om, self.years = om, om.fleet.historical_years or 0
        stock = om.stock.given() | {"depletion": 1, "recruitment_level": 1}
        self.curve = _curve_of(om)
        if self.curve in HINGED:
            stock |= {"steepness": 1, "recruitment_shape": 0}
        fleet = om.fleet.given() | _EFFORT | {"selection_at_linf": om.fleet.selection_at_linf or 1}
        cpars = {k: v for k, v in om.cpars.items() if NAMES[k] != "recruitment_level"}
        filled = {"stock": stock, "fleet": fleet, "obs": "typical", "cpars": cpars, "surveys": {}}
        model = OperatingModel(**om.given() | filled)
        if missing := model.missing():
            raise InputError(f"The model cannot be conditioned without: {', '.join(missing)}.")
        self.draws = Sampler(ModelSetup(model, om.seed).first, np.arange(om.nsim))
        with np.errstate(all="ignore"):
            self.biology = sample_biology(self.draws)
            sample_gear(self.draws, self.biology.growth)
            self.multipliers = sample_multipliers(self.draws)

    @functools.cached_property
    def schedules(self) -> dict[str, Array]:
        """By (sim, year, age), for all years."""
        growth = self.biology.growth
        schedules = {"mortality": self.biology.mortality, "fecundity": self.biology.fecundity}
        schedules |= {name: getattr(growth, name) for name in ("length", "length_sd", "weight")}
        schedules["maturity"] = self.biology.maturity.at_age
        shape = (self.om.nsim, self.years + self.om.projection_years, growth.length.shape[2])
        return {name: np.broadcast_to(values, shape) for name, values in schedules.items()}

    def life_history(self) -> dict[str, Array]:
        """What the fit takes as known, to the year after the history."""
        draws, values = self.draws, self.draws.parameters
        sd = either(draws.given("recruitment_sd"), values["recruitment_sd"])
        if (sd <= 0).any():
            warn("recruitment_sd (Perr) is 0, which no fit can take, and is raised to 0.01.")
        scalars = {name: draws.parameter(name) for name in ("linf", "steepness")} | {
            "process_sd": np.where(sd > 0, sd, 0.01),
            "spawning_time": either(draws.given("spawning_time"), np.zeros(1)),
            "maturity_age": self.biology.maturity.age50[:, 0],
            "r0": draws.parameter("unfished_recruits"),
        }
        scalars = {name: np.broadcast_to(each, self.om.nsim) for name, each in scalars.items()}
        selection = np.column_stack([np.broadcast_to(values[n], self.om.nsim) for n in _SELECTION])
        usual = scalars["linf"][:, None] * [0.5, 0.25, 0] + [0, 0, 0.5]
        scalars["selection"] = np.where(selection[:, :1] > selection[:, 1:2], selection, usual)
        return scalars | {name: each[:, : self.years + 1] for name, each in self.schedules.items()}


def _curve_of(om: OperatingModel) -> int:
    curves = set(np.ravel(om.stated("stock_recruit")).astype(int).tolist())
    if len(curves) > 1 or not curves <= {BEVERTON_HOLT, RICKER, *HINGED}:
        raise InputError(
            "A conditioning needs one stock_recruit for all simulations: beverton_holt, ricker or"
            " mesnil_rochet."
        )
    if CURVES["hockey_stick"] in curves:
        warn("The hockey stick is fitted, and returned, as the smooth curve mesnil_rochet.")
    return curves.pop()


def model_from_fits(
    sampled: SampledModel,
    fits: Mapping[str, Array],
    sims: Array,
    real: Mapping[str, Data | None],
    surveys: Mapping[str, Any],
    max_f: float,
) -> OperatingModel:
    """The model whose history is that of these simulations' fits.

    `fits` are named as the variables of a conditioning's estimates, with `estimated` for the years
    that have a deviation. `real` has the data of each fleet, or of one that stands for all.
    """
    om = sampled.om
    cpars = _biology(sampled, fits, sims) | _recruitment(sampled, fits, sims)
    cpars |= _bins(fits["length_bins"], max(sampled.biology.growth.linf.max(), cpars["linf"].max()))
    least = _NEGLIGIBLE_F if om.corrected or len(real) > 1 else LEAST_F
    fits = {**fits, "fleet_f": np.maximum(fits["fleet_f"], least)}
    groups = np.arange(fits["fleet_f"].shape[2]).reshape(len(real), -1)
    fleets = {
        name: _fishing(fits, group, om.projection_years, len(cpars["length_bins"]) - 1)
        | _seen(data)
        for (name, data), group in zip(real.items(), groups, strict=True)
    }
    replaced = {*cpars, *_ESTIMATED, *_NOT_IN_THE_FIT}.union(*fleets.values())
    replaced |= {*_OF_THE_DATA} if "data" in replaced else set()
    cpars = _kept(sampled, sims, replaced) | cpars
    stock = om.stock.given()
    for name in ("depletion", "recruitment_autocorrelation"):
        stock[name] = cpars[name].min(), cpars[name].max()
    if sampled.curve in HINGED:
        stock["stock_recruit"] = "mesnil_rochet"
    efforts = (own["historical_effort"].max() for own in fleets.values())
    highest = max(max_f, *efforts, fits["f"].max())
    if "max_f" in om.given() and om.max_f != highest:
        warn(f"max_f (maxF) was {om.max_f:g}, and is now {highest:g}, in the projection too.")
    values = om.given() | {"nsim": len(sims), "max_f": highest, "stock": stock, "cpars": cpars}
    values["surveys"] = om.surveys | dict(surveys)
    values["obs"] = om.obs if om.obs.given().keys() - {"name"} else "typical"
    tables = {name: _fleet(om, own["historical_effort"]) for name, own in fleets.items()}
    if len(fleets) == 1:
        (own,), (values["fleet"],) = fleets.values(), tables.values()
        return OperatingModel(**values | {"cpars": cpars | own})
    del values["stock"], values["fleet"]
    shared = {key: cpars.pop(key) for key in list(cpars) if is_of_population(key)}
    return OperatingModel(
        **values,
        stocks={om.stock.name or "stock": stock | {"cpars": shared}},
        fleets={name: tables[name] | {"cpars": own} for name, own in fleets.items()},
    )


def _kept(sampled: SampledModel, sims: Array, replaced: set[str]) -> dict[str, Any]:
    """The other custom parameters, with a row for each simulation that remains."""
    om, draws = sampled.om, sampled.draws
    lost = [key for key in om.cpars if NAMES[key] in _NOT_IN_THE_FIT]
    lost += [n for n, usual in _ALL_KEPT.items() if getattr(om.fleet, n) != (usual, usual)]
    if lost:
        warn(
            "The fit knows only the fish that are killed, and sets the first year itself, so these"
            f" are left out of the model: {', '.join(lost)}."
        )

    def rows(name: str, values: Any) -> Any:
        is_table = is_by_simulation(name, values) and len(values) > 1
        return values[draws.setup.row_order[sims % len(values)]] if is_table else values

    kept = {k: rows(k, v) for k, v in om.custom.items() if k in CUSTOM and k not in replaced}
    for key, value in om.cpars.items():
        if NAMES[key] == "sampled_areas":
            kept[key] = {source: rows(key, weights) for source, weights in value.items()}
        elif NAMES[key] in {"control", "data"} - replaced:
            kept[key] = value
    return kept


def _biology(sampled: SampledModel, fits: Mapping[str, Array], sims: Array) -> dict[str, Array]:
    """Every schedule as it was drawn, so that another seed keeps the fitted history."""
    om, draws, maturity = sampled.om, sampled.draws, sampled.biology.maturity
    cpars = {f"{name}_at_age": values[sims].mT for name, values in sampled.schedules.items()}
    if np.array_equal(cpars["fecundity_at_age"], cpars["weight_at_age"] * cpars["maturity_at_age"]):
        del cpars["fecundity_at_age"]
    if "natural_mortality" in fits:
        by_sim = fits["natural_mortality"][:, None, None]
        cpars["mortality_at_age"] = np.broadcast_to(by_sim, cpars["weight_at_age"].shape)
        cpars["natural_mortality"] = fits["natural_mortality"]
    for name in ("linf", "growth_rate", "t0", "length_cv"):
        cpars[name] = np.broadcast_to(draws.parameter(name), om.nsim)[sims]
    shape = sampled.schedules["weight"].shape[:2]
    for name, values in zip(LANDMARKS, maturity, strict=False):
        cpars[name] = np.broadcast_to(values, shape)[sims]
    is_spatial = om.custom.keys() & {"movement", "area_1_size", "area_1_share"}
    if not is_spatial and om.stock.area_1_size == om.stock.area_1_share != (0.5, 0.5):
        # Drawn apart, the two would give the areas different densities, and so different F.
        cpars["area_1_size"] = cpars["area_1_share"] = draws.parameter("area_1_share")[sims]
    if "weight_at_age" not in om.custom:
        told = om.stock.weight_scale, om.stock.weight_exponent
        cpars |= {name: np.array([each]) for name, each in zip(REPORTED_WEIGHT, told, strict=True)}
    if not fits["plus_group"] or "plus_group" in om.custom:
        cpars["plus_group"] = np.array([fits["plus_group"]], float)
    return cpars


def _recruitment(sampled: SampledModel, fits: Mapping[str, Array], sims: Array) -> dict[str, Array]:
    """The curve, and deviations that follow the fit to its last estimate and then are drawn."""
    deviations, sd, r0 = fits["deviations"], fits["recruitment_sd"], fits["r0"]
    alive = survivorship_at_age(fits["mortality_at_age"][:, 0], bool(fits["plus_group"]))
    first = fits["numbers_at_age"][:, 0] / (r0[:, None] * alive)
    with np.errstate(invalid="ignore"):
        correlation = np.nan_to_num(recruitment.lag_one_correlation(deviations))
    past = np.hstack([first[:, ::-1], fits["recruitment_multipliers"][:, 1:]])
    future = np.broadcast_to(sampled.multipliers, (sampled.om.nsim, sampled.multipliers.shape[1]))
    future = future[sims, past.shape[1] :]
    if fits["estimated"].any():
        last = np.flatnonzero(fits["estimated"])[-1]
        count = sampled.years - 1 - last + sampled.om.projection_years
        normals = Streams(sampled.om.seed, sims).normal("recruitment after a conditioning", count)
        future = np.exp(recruitment.autocorrelated(normals, sd, correlation, deviations[:, last]))
        past = past[:, : first.shape[1] + last]
    code, shape = sampled.curve, ["steepness"]
    if code in HINGED:
        code, shape = CURVES["mesnil_rochet"], ["max_recruits", "hinge_ssb", "recruitment_shape"]
    return {name: fits[name] for name in shape} | {
        "stock_recruit": np.array([code]),
        "unfished_recruits": r0,
        "depletion": fits["depletion"],
        "recruitment_sd": sd,
        "recruitment_autocorrelation": correlation,
        "recruitment_multipliers": np.hstack([past, future]),
    }


def _bins(edges: Array, longest: float) -> dict[str, Array]:
    """The fit's bins, and more of the last width if they fall short of Linf, as no model's may."""
    width = edges[-1] - edges[-2]
    more = np.arange(1, np.ceil((longest - edges[-1]) / width) + 1)
    edges = np.maximum(np.append(edges, edges[-1] + width * more), 0.0)
    if np.allclose(np.diff(edges), width, rtol=1e-7):
        return {"length_bins": edges, "length_midpoints": edges[1:] - width / 2}
    return {"length_bins": edges}


def _fishing(
    fits: Mapping[str, Array], fleets: Array, projected: int, bins: int
) -> dict[str, Array]:
    """The effort and selection of these fleets as one. The last year's curves go on."""
    f = fits["fleet_f"][:, :, fleets, None]
    at_age = (f * fits["selection"][:, :, fleets]).sum(axis=2)
    curves = {"selection_at_age": at_age}
    if "selection_at_length" in fits:
        at_length = (f * fits["selection_at_length"][:, :, fleets]).sum(axis=2)
        longer = [(0, 0), (0, 0), (0, bins - at_length.shape[2])]
        curves["selection_at_length"] = np.pad(at_length, longer, "edge")
    curves = {name: each / each.max(axis=2, keepdims=True) for name, each in curves.items()}
    if "catch_weight" in fits:
        curves["catch_weight_at_age"] = fits["catch_weight"][:, :, fleets[0]]
    future = [(0, 0), (0, projected), (0, 0)]
    return {name: np.pad(each, future, "edge").mT for name, each in curves.items()} | {
        "historical_effort": at_age.max(axis=2),
        "catchability": np.ones(len(f)),
    }


def _seen(data: Data | None) -> dict[str, Any]:
    """The real data. The fit took each index to be proportional to what it measures."""
    if data is None:
        return {}
    exponents = {
        "total_index_exponent": data.has("index")[:1],
        "spawning_index_exponent": data.has("spawning_index")[:1],
        "vulnerable_index_exponent": data.has("vulnerable_index")[:1],
        "additional_index_exponents": np.ones((1, data.additional_indices.shape[1])),
    }
    return {"data": data} | {name: 1.0 * each for name, each in exponents.items() if each.any()}


def _fleet(om: OperatingModel, effort: Array) -> dict[str, Any]:
    """The fleet's fields, with the range of its effort."""
    own = {
        "relative_lengths": False,
        "effort_years": list(range(1, effort.shape[1] + 1)),
        "effort_lower": effort.min(axis=0).tolist(),
        "effort_upper": effort.max(axis=0).tolist(),
    }
    return om.fleet.given() | _ALL_KEPT | own
