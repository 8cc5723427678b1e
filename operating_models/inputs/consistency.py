"""Refusing inputs that do not fit together: the parts of a pair, a model's pairs, its surveys."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mps.core.arguments import choice
from mps.core.errors import InputError, check_known, refusal
from mps.core.fields import Limits
from mps.numerics.arrays import Array
from operating_models.inputs.component import MORTALITY, Model, named_errors
from operating_models.inputs.custom import area_count, row_of
from operating_models.inputs.custom_table import CURVE_ARRAYS, CUSTOM, custom_label
from operating_models.inputs.fleet import ECONOMICS, Fleet
from operating_models.inputs.obs import SCHEDULES, SERIES, Survey, by_sim_and_year, stock_of
from operating_models.inputs.stock import STEEPNESS

WHOLE = Limits(0.999, 1.001)
"""What shares must add up to."""

_STOP_RULES = ("each", "first", "last")


def check_pair(pair: Model) -> None:
    """Refuse a stock, a fleet, settings and custom parameters that contradict each other."""
    fleet, custom = pair.fleet, pair.custom
    length = sum(pair.seasons)
    Limits(1 - 1e-6, 1 + 1e-6).check("The sum of seasons (their lengths, in years)", length)
    check_arrays(custom, _sizes(pair))
    _check_seasons(pair.seasons, custom)
    _check_recruitment(pair)
    _check_areas(custom)
    _check_economics(fleet, custom)
    if not np.any(custom.get("row_weights", 1)):
        raise InputError("cpars.row_weights must not all be 0.")
    if "ageing_error" in custom:
        WHOLE.check("The sum of a row of cpars.ageing_error", custom["ageing_error"].sum(axis=1))
    if fleet.relative_lengths and not custom.keys() & CURVE_ARRAYS:
        curves = {name for array in CURVE_ARRAYS for name in CUSTOM[array].overrides}
        for name in custom.keys() & curves:
            flag = fleet.label("relative_lengths")
            raise InputError(f"{custom_label(name)} needs {flag} to be false.")
    for name, lag in pair.lags:
        if lag and fleet.historical_years:
            Limits(0, fleet.historical_years - 1).check(pair.lags.label(name), lag)
    if ages := pair.mean_f_ages:
        if len(ages) != 2 or ages[0] > ages[1]:
            raise InputError(f"mean_f_ages is {list(ages)}; it must be a first and a last age.")
        Limits(0, pair.stock.max_age or ages[1]).check("mean_f_ages", ages)


def _sizes(pair: Model) -> dict[str, int]:
    custom, max_age, past = pair.custom, pair.stock.max_age, pair.fleet.historical_years
    sizes = {"one": 1, "proj_year": pair.projection_years}
    sizes |= {"season": len(pair.seasons), "later_season": len(pair.seasons) - 1}
    if max_age and past:
        years = past + pair.projection_years
        sizes |= {"age": max_age + 1, "cohort": max_age + years, "hist_year": past, "year": years}
    if "movement" not in custom or custom["movement"].ndim >= 4:
        sizes["area"] = area_count(custom)
    if "length_bins" in custom and "length_midpoints" not in custom:
        sizes["bin"] = custom["length_bins"].size - 1
    return sizes


def check_arrays(custom: Mapping[str, Any], sizes: dict[str, int]) -> None:
    """Check shapes and values. Sizes not yet known are taken from the first entry to have them."""
    for name, value in custom.items():
        if isinstance(value, np.ndarray):
            _check_shape(name, value, sizes)
            row_of(name).limits.check(custom_label(name), value)
    for name in ("first_age", "plus_group", "recruit_lag", "recruit_age"):
        if name in custom and not np.isin(custom[name], (0, 1)).all():
            raise InputError(f"{custom_label(name)} must be 0 or 1.")
    if "mortality_at_age" in custom:
        _check_mortality(custom["mortality_at_age"])


def _check_mortality(mortality: Array) -> None:
    """Only a stock that was padded to the ages of another has none, from some age on."""
    is_padding = np.logical_and.accumulate((mortality == 0).all(axis=(0, 2))[::-1])[::-1]
    ages = max(2, len(is_padding) - is_padding.sum())
    MORTALITY.check(custom_label("mortality_at_age"), mortality[:, :ages])


def _check_shape(name: str, value: Array, sizes: dict[str, int]) -> None:
    shapes = row_of(name).shapes
    for dims in shapes:
        known = dict(sizes)
        if len(dims) == value.ndim and all(
            (dim, size) == ("sim", 1) or (size > 0 and known.setdefault(dim, size) == size)
            for dim, size in zip(dims, value.shape, strict=True)
        ):
            sizes.update(known)
            return
    allowed = " or ".join(
        "(" + ", ".join(f"{dim}={sizes[dim]}" if dim in sizes else dim for dim in dims) + ")"
        for dims in shapes
    )
    raise InputError(f"{custom_label(name)} has shape {value.shape}; it must be {allowed}.")


def curves_of(pair: Model) -> set[int]:
    """The codes of the stock-recruit curves that the simulations have."""
    return {int(code) for code in np.ravel(pair.stated("stock_recruit"))}


def _check_recruitment(pair: Model) -> None:
    custom, codes = pair.custom, np.ravel(pair.stated("stock_recruit"))
    if (codes % 1 != 0).any():
        raise InputError(f"{custom_label('stock_recruit')} must hold whole numbers.")
    for code in curves_of(pair):
        pair.stock.check_curve(code)
        if code in STEEPNESS and "steepness" in custom:
            steepness = np.where(codes == code, custom["steepness"], 1)
            STEEPNESS[code].check(custom_label("steepness"), steepness)
        elif code in STEEPNESS and pair.stock.steepness:
            STEEPNESS[code].check(pair.stock.label("steepness"), pair.stock.steepness)
    if {"historical_recruitment", "recruitment_multipliers"} <= custom.keys():
        raise InputError(
            f"{custom_label('recruitment_multipliers')} covers the history too, "
            f"so {custom_label('historical_recruitment')} cannot be given beside it."
        )


def _spawning_seasons(seasons: Sequence[float], custom: Mapping[str, Any]) -> Array:
    """The season, from 1, in which each row spawns."""
    starts = np.cumsum([0, *seasons[:-1]])
    return np.searchsorted(starts, custom.get("spawning_time", [0]), side="right")


def _check_seasons(seasons: Sequence[float], custom: Mapping[str, Any]) -> None:
    for name in custom.keys() & {"effort_season", "tac_season"}:
        WHOLE.check(f"The sum over seasons of {custom_label(name)}", custom[name].sum(-1))
    if "recruit_season" not in custom:
        for name in custom.keys() & {"recruit_lag", "recruit_age"}:
            raise InputError(f"{custom_label(name)} is read only with cpars.recruit_season.")
        return
    season = custom["recruit_season"][0]
    lag, age = (custom.get(name, [0])[0] for name in ("recruit_lag", "recruit_age"))
    if season % 1 or season > len(seasons):
        raise refusal(float(season), "cpars.recruit_season", f"a season from 1 to {len(seasons)}")
    if age > lag:
        raise InputError("cpars.recruit_age is 1; it must not exceed recruit_lag, which is 0.")
    if not lag and season < (spawning := _spawning_seasons(seasons, custom).max()):
        raise InputError(
            f"cpars.recruit_season is {season:g}, but the stock spawns in season {spawning}. "
            "Recruits that enter in the next year need cpars.recruit_lag = 1."
        )


def _check_economics(fleet: Fleet, custom: Mapping[str, Any]) -> None:
    values = {name: custom.get(name, getattr(fleet, name)) for name in ECONOMICS}
    stated = [name for name, value in values.items() if value is not None]
    if stated and (absent := [name for name in list(ECONOMICS)[:3] if name not in stated]):
        needed = " and ".join(f"{name} ({ECONOMICS[name]})" for name in absent)
        raise InputError(f"{stated[0]} asks for bio-economics, which also needs {needed}.")
    if "latent_share" in stated and np.max(values["latent_share"]) >= 1:
        raise InputError("latent_share (LatentEff) is 1; it must be below 1.")
    responds = stated and np.any(values["effort_response"])
    if fleet.fixed_effort is not None and (responds or "latent_share" in stated):
        raise InputError(
            "A fleet with a fixed_effort must have an effort_response of 0, and no latent_share."
        )


def _check_areas(custom: Mapping[str, Any]) -> None:
    for name, axis in (("movement", 3), ("movement_season", 3), ("unfished_distribution", 2)):
        if name in custom:
            WHOLE.check(f"The sum over areas of {custom_label(name)}", custom[name].sum(axis))
    if "movement" not in custom:
        for name in custom.keys() & {"area_sizes", "unfished_distribution"}:
            raise InputError(f"{custom_label(name)} is read only with {custom_label('movement')}.")


def check_alone(model: Model) -> None:
    """Refuse what makes sense only beside other stocks or fleets."""
    _check_stop(model)
    if model.stock.becomes or "sex_change" in model.custom or not model.stock.spawning_weight:
        raise InputError(
            "stock.becomes, cpars.sex_change and a spawning_weight of 0 "
            "need a stock of several populations."
        )
    for name in ("catch_share", "allocation"):
        if (share := model.stated(name)) is not None:
            WHOLE.check(f"The {name} of the only fleet", share)


def _check_stop(model: Model) -> None:
    choice(*_STOP_RULES, *model.populations_of)(model.stop, model.label("stop"))


def check_grid(model: Model) -> None:
    """Refuse pairs that do not make one fishery."""
    pairs, fleets = model.pairs, model.fleet_names
    _check_stop(model)
    _check_alike(pairs)
    for stock, populations in model.populations_of.items():
        if stock in _STOP_RULES and model.stop == stock:
            raise InputError(f"stop is {stock!r}, which is both a rule and a stock: rename that.")
        with named_errors(stock):
            _check_populations({name: pairs[name, fleets[0]] for name in populations})
            _check_catchability({key: pair for key, pair in pairs.items() if key[0] in populations})
        for population in populations:
            with named_errors(population):
                _check_shares({name: pairs[population, name] for name in fleets})


def _check_alike(pairs: Mapping[tuple[str, str], Model]) -> None:
    firsts: dict[str, tuple[str, Any]] = {}
    for (population, fleet), pair in pairs.items():
        name = f"{population} and {fleet}"
        for what, value in _common(pair).items():
            first_name, first = firsts.setdefault(what, (name, value))
            if value != first:
                raise InputError(
                    f"These must not differ: {what} is {first} for {first_name}, "
                    f"but {value} for {name}."
                )


def _common(pair: Model) -> dict[str, Any]:
    """What a pair must have in common with all others that have it."""
    return {
        **{name: getattr(pair, name) for name in pair.slots()},
        **{f"lags.{name}": lag for name, lag in pair.lags},
        **{f"cpars.control.{name}": value for name, value in pair.custom["control"]},
        "historical_years (nyears)": pair.fleet.historical_years,
        "current_year (CurrentYr)": pair.fleet.last_year,
        "the number of areas": area_count(pair.custom),
        **({"the number of rows of cpars": pair.rows} if pair.rows > 1 else {}),
        f"fixed_effort of {pair.fleet.name}": pair.fleet.fixed_effort,
    }


def _check_populations(populations: Mapping[str, Model]) -> None:
    if not any(each.stock.spawning_weight for each in populations.values()):
        raise InputError("Some population must have a spawning_weight (SSBfrom) above 0.")
    seasons = (_spawning_seasons(each.seasons, each.custom) for each in populations.values())
    if np.ptp(np.broadcast_arrays(*seasons), axis=0).any():
        raise InputError("The populations must spawn in the same season: see cpars.spawning_time.")
    for name, each in populations.items():
        if bool(each.stock.becomes) != ("sex_change" in each.custom):
            raise InputError(f"{name} needs both becomes and cpars.sex_change, or neither.")
        if each.stock.becomes not in {"", *populations} - {name}:
            raise InputError(
                f"{name} becomes {each.stock.becomes!r} (Herm), "
                "which must be another population of the same stock."
            )
    if sum(bool(each.stock.becomes) for each in populations.values()) > 1:
        raise InputError("Only one population may change sex (becomes, Herm).")


def _check_catchability(pairs: Mapping[tuple[str, str], Model]) -> None:
    lacking = [name for name, pair in pairs.items() if "catchability" not in pair.custom]
    if 0 < len(lacking) < len(pairs):
        raise InputError(
            "cpars.catchability (qs) must be given for every fleet and population, or for none; "
            f"{' and '.join(lacking[0])} lack it."
        )


def _check_shares(fleets: Mapping[str, Model]) -> None:
    for name, label in (("catch_share", "CatchFrac"), ("allocation", "Allocation")):
        shares = {fleet: pair.stated(name) for fleet, pair in fleets.items()}
        lacking = [fleet for fleet, share in shares.items() if share is None]
        if not lacking:
            WHOLE.check(f"The sum over fleets of {name} ({label})", sum(shares.values()))
        elif len(lacking) < len(fleets):
            raise InputError(
                f"{name} must be given for every fleet or none; {lacking[0]} lacks it."
            )
    for fleet, pair in fleets.items():
        share, effort = pair.stated("catch_share"), pair.custom.get("historical_effort")
        if "catchability" in pair.custom or pair.custom["control"].unfished or share is None:
            continue
        if effort is not None and ((effort[:, -1] == 0) & (share > 0)).any():
            raise InputError(
                f"{fleet} has a catch_share (CatchFrac) above 0, "
                "but no effort in the last historical year."
            )


def check_surveys(model: Model) -> None:
    """Refuse surveys that do not fit their model."""
    for name, survey in model.surveys.items():
        with named_errors(survey=name):
            _check_survey_names(survey, model)
            _check_survey_fit(survey, model)
    for together in model.managed_together:
        mains = [
            name
            for name, survey in model.surveys.items()
            if survey.main and {*model.populations_of[stock_of(survey, model)]} & {*together}
        ]
        if len(mains) > 1:
            raise InputError(f"The surveys {' and '.join(mains)} cannot both be the main index.")
        customs = (pair.custom for key, pair in model.pairs.items() if key[0] in together)
        real = [custom["data"] for custom in customs if "data" in custom]
        for name in (name for data in real for name in data.surveys if name in model.surveys):
            raise InputError(f"Both a survey and an index of cpars.data are named {name!r}.")
        if mains and any(data.has("index")[0] for data in real):
            raise InputError(f"Survey {mains[0]} is the main index, but so is cpars.data.index.")


def _check_survey_names(survey: Survey, model: Model) -> None:
    if not survey.stock and len(model.populations_of) > 1:
        raise InputError(f"survey.stock must name one of {', '.join(model.populations_of)}.")
    for kind, known in (("stock", model.populations_of), ("fleet", model.fleet_names)):
        if name := getattr(survey, kind):
            check_known([name], known, f"The model has no {kind}")
    populations = model.populations_of[stock_of(survey, model)]
    for field in SCHEDULES:
        if isinstance(table := getattr(survey, field), dict) and table.keys() != {*populations}:
            raise InputError(
                f"{survey.label(field)} is given for {', '.join(map(str, table))}; "
                f"it must be for the populations {', '.join(populations)}."
            )


def _check_survey_fit(survey: Survey, model: Model) -> None:
    populations = model.populations_of[stock_of(survey, model)]
    lead = model.pairs[populations[0], model.fleet_names[0]]
    Limits(1, area_count(lead.custom)).check(survey.label("areas"), survey.areas)
    for rows in sorted(survey.rows - {model.rows}):
        raise InputError(f"An array has {rows} simulations, but others have {model.rows}.")
    if not ((past := lead.fleet.historical_years) and lead.stock.max_age):
        return
    Limits(0, past - 1).check(survey.label("lag"), survey.lag or 0)
    calendar = lead.fleet.last_year + np.arange(1 - past, model.projection_years + 1)
    if survey.observed is None and not survey.is_held_in(calendar).any():
        raise InputError(f"None of its years is in the model's, {calendar[0]} to {calendar[-1]}.")
    for field, values in survey.arrays():
        if field in SERIES:
            _check_series(survey, field, past)
        else:
            _check_schedule(field, values, lead)


def _check_series(survey: Survey, field: str, past: int) -> None:
    values, label = getattr(survey, field), survey.label(field)
    if values.ndim > 2 or values.shape[-1] not in (past, 1 if field == "observed_cv" else past):
        raise InputError(f"{label} has shape {values.shape}; it must have {past} historical years.")
    if field == "observed" and not (values > 0).any(axis=-1).all():
        raise InputError(f"{label} holds no value above 0.")
    if field == "fitted" and ((survey.observed > 0) & ~(values > 0)).any():
        raise InputError(f"{label} must be above 0 wherever survey.observed is.")


def _check_schedule(field: str, values: Array, lead: Model) -> None:
    label, past = Survey.label(field), lead.fleet.historical_years
    size, kind = lead.stock.max_age + 1, "ages"
    if field == "selection_at_length":
        if "length_bins" not in lead.custom:
            raise InputError(f"{label} needs cpars.length_bins.")
        size, kind = lead.custom["length_bins"].size - 1, "bins"
    _, given, years = by_sim_and_year(values).shape if values.ndim <= 3 else (0, 0, 0)
    is_short = field == "selection_at_age" and 0 < given < size
    if not (given == size or is_short) or not (years == 1 or years >= past):
        raise InputError(
            f"{label} has shape {values.shape}; it must be ({kind}), ({kind}, years) or "
            f"(sim, {kind}, years), with {size} {kind} and at least {past} years."
        )
