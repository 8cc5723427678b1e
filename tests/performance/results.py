"""Results for the tests: openMSE's trajectories, and invented ones."""

import functools
import json

import numpy as np
import xarray as xr

from tests import tolerances
from tests.support import reference

DIMS = ("mp", "sim", "year")
HOSTILE = [
    "<script>alert(1)</script>",
    "=1+1",
    "$\\frac{$ & \"q\" 'r'",
    "_hidden",
    "long name " * 12,
]

_SERIES = {"SB_SBMSY": "sb_sbmsy", "F_FMSY": "f_fmsy", "Catch": "catch", "Effort": "effort"}
_CONTROLS = {"TAC": "tac", "TAE": "effort", "Retention": "retention_l5", "Spatial": "open_areas"}
_INFORMS = {
    "Cbias Csd": "Cat,AvC",
    "CAA_nsamp CAA_ESS": "CAA",
    "CAL_nsamp CAL_ESS": "CAL,ML,Lc,Lbar",
    "Isd I_beta": "Ind",
    "Dbias Derr": "Dep,Dt",
    "Mbias": "Mort",
    "FMSY_Mbias": "FMSY_M",
    "lenMbias": "L50,L95",
    "LFSbias": "LFS",
    "Kbias": "vbK",
    "t0bias": "vbt0",
    "Linfbias": "vbLinf",
    "BMSY_B0bias": "BMSY_B0",
}


def result_of(mps=None, first_year=2025, **series):
    """A result that holds just these series, each (mp, sim, year) or (sim,)."""
    arrays = {name: np.array(values, dtype=float) for name, values in series.items()}
    count, nsim, years = next(each.shape for each in arrays.values() if each.ndim == 3)
    return xr.Dataset(
        {name: (DIMS if each.ndim == 3 else "sim", each) for name, each in arrays.items()},
        {
            "mp": mps or [f"MP{index}" for index in range(count)],
            "sim": np.arange(nsim),
            "year": first_year + np.arange(years),
        },
    )


def _from_openmse(mps, trajectories, ref_yield):
    series = {
        ours: np.array(trajectories[theirs], dtype=float).swapaxes(0, 1)
        for theirs, ours in _SERIES.items()
    }
    return result_of(mps, ref_yield=ref_yield, **series)


@functools.cache
def exact():
    case = reference("closed-loop/exact-a.expected.json")
    return _from_openmse(case["MPs"], case["trajectories"], case["history"]["RefY"])


@functools.cache
def medium():
    case = reference("closed-loop/stat-medium.reports.json")
    inputs, mps = case["inputs"], case["MPs"]
    result = _from_openmse(mps, inputs, inputs["OM"]["RefY"])
    informs = {name: slots for names, slots in _INFORMS.items() for name in names.split()}
    for table, group in (("OM", "stock"), ("Obs", "obs")):
        for name, values in inputs[table].items():
            attrs = {"openmse_name": name, "group": group, "informs": informs.get(name, "")}
            result[name] = ("sim", np.array(values, dtype=float), attrs)
    types = inputs["MPtype"]
    rows = [types["MP"].index(mp) for mp in mps]
    result["mp_controls"] = ("mp", [_CONTROLS[types["Recs"][row]] for row in rows])
    result["mp_family"] = ("mp", [types["Type"][row].lower() for row in rows])
    result["mp_needs"] = ("mp", inputs["Required"]["Data"])
    return result


def without_ties(result):
    """The result with the years at exactly FMSY moved to overfishing, as openMSE counts them."""
    return result.assign(f_fmsy=result.f_fmsy.where(result.f_fmsy != 1, 1.001))


def check_printed(actual, printed, last_digit):
    """Compare with what openMSE has rounded."""
    error = (np.array(actual, dtype=float) - printed) / last_digit
    tolerances.ROUNDED.check(error.round(9), 0)


def invented(mps=3, nsim=40, years=15, first_year=2025, seed=1):
    """A whole result from a toy stock, fished harder by each later MP. The last has failures."""
    names = [f"MP{index}" for index in range(mps)] if isinstance(mps, int) else list(mps)
    random = np.random.default_rng(seed)
    growth, bias = random.uniform(0.1, 0.3, nsim), random.lognormal(0, 0.3, nsim)
    shocks = random.lognormal(0, 0.12, (nsim, years))
    fishing = np.linspace(0.4, 1.6, len(names))[:, None, None] * bias[:, None] * shocks[:, ::-1]
    status = np.empty_like(fishing)
    past = np.linspace(2, 0.9, 10) * random.lognormal(0, 0.15, (nsim, 1))
    level = past[:, -1]
    for year in range(years):
        status[..., year] = level = level * shocks[:, year]
        level = level * np.exp(growth * (2 - level - fishing[..., year]))
    catch, ones = 100 * status * fishing, np.ones(nsim)
    result = result_of(
        names, first_year, sb_sbmsy=status, f_fmsy=fishing, ssb=1000 * status, catch=catch,
        effort=fishing, tac=catch, ref_yield=100 * ones, msy=100 * ones, ssb0=2000 * ones,
    )  # fmt: skip
    result.coords["hist_year"] = np.arange(first_year - 10, first_year)
    history = {"sb_sbmsy": past, "ssb": 1000 * past, "f_fmsy": 2.1 - past, "catch": 150 / past}
    for name, values in history.items():
        result[f"hist_{name}"] = (("sim", "hist_year"), values)
    result["growth"] = ("sim", growth, {"group": "stock", "long_name": "Growth rate"})
    result["bias"] = ("sim", bias, {"group": "obs", "long_name": "Bias", "informs": "catch"})
    return _managed(result, names, seed)


def _managed(result, names, seed):
    count, _, years = result["catch"].shape
    result["updated"] = (("mp", "year"), np.tile(np.arange(years) % 3 == 0, (count, 1)))
    result["failed"] = (DIMS, np.zeros(result["catch"].shape, dtype=bool))
    result["failed"][-1, ::2, 0] = True
    result["mp_controls"] = ("mp", ["tac"] * count)
    result["mp_needs"] = ("mp", ["catch"] * count)
    result["mp_error"] = ("mp", [""] * (count - 1) + ["<b>no index</b>"])
    settings = {name: {"function": name, "arguments": {}, "interval": 3} for name in names}
    return result.assign_attrs(om_name="Toy", seed=seed, mps=json.dumps(settings))


def sweep_of(results, weights=None, sets=None):
    """Results by scenario name, joined and padded as a sweep is."""
    flags = {"failed": False, "updated": False}
    joined = xr.concat(
        list(results.values()), "scenario", data_vars="all", join="outer", fill_value=flags
    )
    return joined.assign_coords(
        scenario=list(results),
        weight=("scenario", weights or [1.0] * len(results)),
        scenario_set=("scenario", sets or ["reference"] * len(results)),
    )


@functools.cache
def study(nsim=40):
    """Three weighted scenarios and two robustness tests, unlike each other. MP1 sets no TAC."""
    parts = {}
    for at, letter in enumerate("abcde"):
        part = invented(4, nsim - 10 * (letter == "c"), seed=1 + at // 2)
        scaled = {
            name: part[name] * (1 - 0.12 * at)
            for name in ("sb_sbmsy", "f_fmsy", "ssb", "catch", "tac")
        }
        parts[f"case {letter}"] = part.assign(
            scaled | {"tac": scaled["tac"].where(part.mp != "MP1")}
        )
    sweep = sweep_of(parts, [3.0, 1.0, 2.0, 1.0, 4.0], ["reference"] * 3 + ["robustness"] * 2)
    return sweep.assign_coords(factor_steepness=("scenario", [0.7, 0.9, 0.7, np.nan, 0.7]))


def mixed(mps=3, seed=1, **options):
    """Cod and ling, each caught by a trawl and a line. Ling has a Blim, and stops the trawl."""
    parts = [invented(mps, seed=seed + at, **options) for at in (0, 10)]
    by_sim = [name for name, each in parts[0].items() if "sim" in each.dims]
    result = xr.concat(parts, "stock", data_vars=by_sim, coords="minimal", compat="override")
    result.coords["stock"] = ["cod", "ling"]
    shares = xr.DataArray([0.75, 0.25], {"fleet": ["trawl", "line"]})
    for name in ("catch", "effort", "tac", "hist_catch"):
        prefix, _, stem = name.rpartition("_")
        result[f"{prefix}_fleet_{stem}".lstrip("_")] = result[name] * shares
    is_choked = (result.sb_sbmsy.sel(stock="ling", drop=True) < 1) & (shares > 0.5)
    stopped = (3 + is_choked).astype(np.int8).broadcast_like(result.fleet_catch)
    result["fleet_stopped_by"] = stopped.assign_attrs(
        flag_meanings="no_quota effort_limit max_f cod ling"
    )
    result["b_lim"] = (0 * result.ssb0 + 800).where(result.stock == "ling")
    result["b_trigger"] = 1.4 * result.b_lim
    return result.transpose("mp", "sim", "stock", ...)
