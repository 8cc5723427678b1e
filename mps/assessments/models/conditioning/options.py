"""`Conditioning`: the arguments of the conditioning model, checked against the data."""

import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from mps.assessments.arguments import ARGUMENTS as ASSESSMENT_ARGUMENTS
from mps.assessments.arguments import Entries, entries
from mps.assessments.common.fit import FitProblem, Start, without_deviations
from mps.assessments.common.likelihood import MAX_F
from mps.assessments.common.options import check_priors
from mps.assessments.models.conditioning.data import SAMPLES, ConditioningData
from mps.assessments.models.conditioning.dynamics import HOCKEY_STICK, LastYearDynamics
from mps.core.arguments import Argument, Check, choice, flag, for_each, number, numbers, whole
from mps.core.errors import InputError, refusal, warn
from mps.core.fields import FRACTION, POSITIVE, as_floats
from mps.numerics.arrays import Array

CURVES = ("logistic_length", "dome_length", "logistic_age", "dome_age", "free")


def _each(check: Check) -> Check:
    def check_each(value: Any, name: str) -> tuple[Any, ...]:
        return tuple(check(each, name) for each in np.array(value, object).ravel())

    return check_each


def _curve(*others: str, otherwise: Check | None = None) -> Check:
    def check(value: Any, name: str) -> Any:
        word = f"{value}_length" if value in ("logistic", "dome") else value
        word = int(word) if isinstance(word, str) and word.isdecimal() else word
        return choice(*CURVES, *others, otherwise=otherwise)(word, name)

    return check


def _table(value: Any, name: str) -> tuple[tuple[float | None, ...], ...]:
    """A vector or matrix, as the tuple of its columns, with None where a value is missing."""
    values = as_floats(value, name)
    if values.ndim > 2 or not values.size or np.isinf(values).any():
        raise refusal(value, name, "a vector or a matrix of numbers")
    columns = np.atleast_2d(values.T).tolist()
    return tuple(tuple(None if np.isnan(x) else x for x in column) for column in columns)


_PARAMETERS = {
    "selection": Argument("vul_par", _table),
    "index_selection": Argument("ivul_par", _table),
    "deviations": Argument("log_rec_dev", _table),
    "early_deviations": Argument("log_early_rec_dev", _table),
    "catchability": Argument("q", _table),
    "hockey_stick": Argument("MR_SRR", _table),
}
_WEIGHTS = {
    "catch": Argument("Chist", numbers()),
    "equilibrium_catch": Argument("C_eq", numbers()),
    "mean_size": Argument("MS", numbers()),
    "index": Argument("Index", numbers()),
    **{name: Argument(peer, numbers()) for name, (peer, _, _) in SAMPLES.items()},
}
_LIKELIHOODS = ("multinomial", "lognormal", "mvlogistic", "dirmult1", "dirmult2")

ARGUMENTS = {
    "condition": Argument("", _each(choice("catch", "catch2", "effort"))),
    "selectivity": Argument("", _each(_curve())),
    "index_selectivity": Argument(
        "s_selectivity", _each(_curve("B", "SSB", "stated", otherwise=whole()))
    ),
    "sample_likelihood": Argument("comp_like", choice(*_LIKELIHOODS)),
    "weights": Argument("LWT", entries(_WEIGHTS)),
    "prior": ASSESSMENT_ARGUMENTS["prior"],
    "start": Argument("", entries(_PARAMETERS)),
    "map": Argument("", entries(_PARAMETERS)),
    "max_f": Argument("max_F", number(POSITIVE)),
    "plus_group": Argument("plusgroup", flag),
    "f_iterations": ASSESSMENT_ARGUMENTS["f_iterations"],
    "bias_correction": Argument("pbc_recdev", numbers(FRACTION)),
    "early_bias_correction": Argument("pbc_earlyrecdev", numbers(FRACTION)),
}


def _nudged(problem: FitProblem) -> FitProblem:
    options = dataclasses.replace(problem.options, is_nudged=True)
    return dataclasses.replace(problem, options=options)


@dataclass(frozen=True, kw_only=True)
class Conditioning:
    """The model's form. It is hashable, so that its tape can be kept.

    Attributes:
        start, map: by parameter, a tuple for each curve, or one tuple.
        blocks: by (year, fleet), the curve in use, from 0. Without it each fleet has its own.
        samples: each kind of sample that is fitted, with its fleet or survey.
        mean_size: "length", "weight", or "" if there are none.
        is_nudged: whether each F first moves to take its catch. SAMtool's start is without that.
    """

    condition: tuple[str, ...] = ("catch",)
    selectivity: tuple[str, ...] = ("logistic_length",)
    index_selectivity: tuple[str | int, ...] = ("B",)
    sample_likelihood: str = "multinomial"
    weights: Entries = dataclasses.field(default_factory=Entries)
    prior: Entries = dataclasses.field(default_factory=Entries)
    start: Entries = dataclasses.field(default_factory=Entries)
    map: Entries = dataclasses.field(default_factory=Entries)
    max_f: float = MAX_F
    plus_group: bool = True
    f_iterations: int = 3
    bias_correction: tuple[float, ...] = (1.0,)
    early_bias_correction: tuple[float, ...] = (1.0,)

    stock_recruit: str = "BH"
    blocks: tuple[tuple[int, ...], ...] = ()
    samples: tuple[tuple[str, int], ...] = ()
    mean_size: str = ""
    is_nudged: bool = False

    label: ClassVar[str] = "RCM"
    dynamics: ClassVar[Any] = LastYearDynamics
    shortened: ClassVar[Any] = staticmethod(FitProblem.shortened)
    fix_steepness: ClassVar[bool] = True  # Unless it has a prior.
    further_starts: ClassVar[tuple[Start, ...]] = (
        Start(simpler=_nudged),
        Start({"log_r0": 1.5}, simpler=_nudged),
        Start(simpler=without_deviations),
        Start(jitter=0.3),
    )

    @property
    def indices(self) -> tuple[str | int, ...]:
        return self.index_selectivity

    @property
    def curves(self) -> dict[str, tuple[Any, ...]]:
        """The kinds of curve that each matrix of parameters describes."""
        return {"selection": self.selectivity, "index_selection": self.index_selectivity}

    def fleet_blocks(self, years: int) -> Array:
        """The curve in use by (year, fleet), to the year after the last."""
        blocks = np.array(self.blocks or [range(len(self.condition))])[:years]
        return blocks[np.minimum(np.arange(years + 1), len(blocks) - 1)]

    def with_survey(self, curve: str) -> "Conditioning":
        """The same with one more survey, which has no parameters and a weight of 1."""
        surveys = len(self.indices)
        changes: Any = {name: Entries(getattr(self, name)) for name in ("start", "map", "weights")}
        for own in (changes["start"], changes["map"]):
            if (curves := own.get("index_selection")) is not None:
                own["index_selection"] = (*curves, (None,) * max(map(len, curves), default=3))
            if "catchability" in own:
                own["catchability"] = ((*own["catchability"][0], None),)
        for key in (key for key in self.weights if key.startswith("index")):
            changes["weights"][key] = (*np.resize(self.weights[key], surveys).tolist(), 1.0)
        return dataclasses.replace(self, index_selectivity=(*self.indices, curve), **changes)

    def _labels(self, name: str, size: int, usual: Any = False) -> Array:
        """The map of a parameter's first entries. NaN is fixed, and equal labels are shared."""
        if name in self.map:
            return np.array(self.map[name], float).ravel()[:size]
        return np.where(usual, np.arange(size), np.nan)

    def is_free(self, name: str, size: int, usual: Any = False) -> Array:
        """For each entry of a parameter, whether the map lets it be estimated."""
        return ~np.isnan(self._labels(name, size, usual))

    def leaders(self, name: str, size: int) -> Array:
        """For each entry of a parameter, the first that shares its label."""
        labels = self._labels(name, size)
        return np.where(np.isnan(labels), np.arange(size), (labels[:, None] == labels).argmax(1))


def conditioning_of(
    arguments: Mapping[str, Any], data: ConditioningData, stock_recruit: str
) -> Conditioning:
    """The checked arguments, with an entry for every fleet, curve, survey and parameter."""
    given = Conditioning(**arguments, stock_recruit=stock_recruit)
    blocks = data["selection_block"][0]
    blocks = blocks[:0] if np.isnan(blocks).all() else blocks.astype(int) - 1
    curves = blocks.max() + 1 if blocks.size else len(data.fleets)
    options = dataclasses.replace(
        given,
        condition=conditions(given.condition, data),
        selectivity=for_each(given.selectivity, curves, "selectivity", "block"),
        index_selectivity=for_each(given.indices, len(data.surveys), "s_selectivity", "survey"),
        blocks=tuple(map(tuple, blocks.tolist())),
        samples=tuple(_sampled(data)),
        mean_size=data.mean_size_type if data.has("mean_size") else "",
    )
    _check_sizes(options, data)
    _check_choices(options, data)
    return with_selection_maps(options, data.ages)


def with_selection_maps(options: Conditioning, ages: int) -> Conditioning:
    """The same, with a map for the curves of the fleets and of the surveys."""
    maps = {name: _selection_map(options, name, ages) for name in options.curves}
    return dataclasses.replace(options, map=Entries(options.map | maps))


def conditions(given: tuple[str, ...], data: ConditioningData) -> tuple[str, ...]:
    """What each fleet is conditioned on."""
    if "catch2" in given and len(set(given)) > 1:
        raise InputError(f'condition is {list(given)}; "catch2" must hold for all fleets or none.')
    return for_each(given, len(data.fleets), "condition", "fleet")


def _sampled(data: ConditioningData) -> Iterator[tuple[str, int]]:
    for name in SAMPLES:
        is_used = (data[f"{name}_size"] > 0) & (data[name] > 0).any(axis=-1)
        yield from ((name, column) for column in np.flatnonzero(is_used.any(axis=(0, 1))).tolist())


def _check_sizes(options: Conditioning, data: ConditioningData) -> None:
    years, max_age = len(data.year), data.ages - 1
    for name, weights in options.weights.items():
        for_each(weights, len(data.owners(name)), f"LWT[{name!r}]", "fleet or survey")
    for_each(options.bias_correction, years, "pbc_recdev", "year")
    for_each(options.early_bias_correction, max_age, "pbc_earlyrecdev", "age from 1")
    sizes = {"deviations": years, "early_deviations": max_age, "hockey_stick": 2}
    sizes["catchability"] = len(data.surveys)
    shapes = {name: (1, size) for name, size in sizes.items()}
    for name, curves in options.curves.items():
        shapes[name] = (len(curves), max(max_age + 1, 3) if "free" in curves else 3)
        if "free" in curves and not (name in options.start and name in options.map):
            raise InputError(f'A "free" curve needs {_both(name)} in both start and map.')
    for argument in ("start", "map"):
        for name, table in getattr(options, argument).items():
            if np.shape(table) != (shape := shapes[name]):
                rows = f"{shape[1]} rows and a column for each of {shape[0]} curve(s)"
                expected = rows if name in options.curves else f"{shape[1]} values"
                raise InputError(f"{_both(name)} in {argument} must have {expected}.")


def _check_choices(options: Conditioning, data: ConditioningData) -> None:
    for key in options.prior.keys() & {"r", "msy"}:
        raise InputError(f"The conditioning model has no prior on {key}.")
    if options.stock_recruit == HOCKEY_STICK and "steepness" in options.prior:
        raise InputError("A hockey stick has no steepness to put a prior on.")
    check_priors(options)
    stated = np.nansum(data["index_selection"], axis=(0, 2)) > 0
    for survey, curve, is_stated in zip(data.surveys, options.indices, stated, strict=True):
        if isinstance(curve, int) and curve > len(data.fleets):
            raise InputError(f"{survey} is to follow fleet {curve}, which the data do not have.")
        if is_stated != (curve == "stated"):
            raise InputError(f'{survey} needs both index_selection and "stated", or neither.')
    in_use = options.fleet_blocks(len(data.year))
    for block in set(range(len(options.selectivity))) - set(in_use.ravel().tolist()):
        raise InputError(f"No fleet uses block {block + 1} in selection_block (sel_block).")
    if options.stock_recruit != HOCKEY_STICK and "hockey_stick" in options.start | options.map:
        warn(f"{_both('hockey_stick')} has no effect, since the curve is no hockey stick.")
    for name in options.start.keys() & {"deviations", "early_deviations", "catchability"}:
        start = np.array(options.start[name][0], float)
        is_fixed = ~options.is_free(name, len(start), usual=name == "deviations")
        if np.nan_to_num(start - (name == "catchability"))[is_fixed].any():
            warn(f"The start for {_both(name)} is unused where map does not free it.")


def _selection_map(options: Conditioning, name: str, ages: int) -> tuple[Any, ...]:
    """By default a curve is estimated if it has samples. What no curve reads is always fixed."""
    curves = options.curves[name]
    rows = np.arange(max(ages, 3) if "free" in curves else 3)
    counts = {"free": ages, "dome": 3, "logistic": 2}
    used = np.array([counts.get(str(curve).partition("_")[0], 0) for curve in curves])
    is_read = rows < used[:, None]
    labels = np.arange(is_read.size, dtype=float).reshape(is_read.shape)
    if name in options.map:
        labels = np.array(options.map[name], float)
        if not np.isnan(labels[~is_read]).all():
            warn(f"Entries of {_both(name)} in map that their curves do not read stay fixed.")
    else:
        is_fleet = name == "selection"
        own = [column for kind, column in options.samples if kind.startswith("catch") == is_fleet]
        sampled = options.fleet_blocks(len(options.blocks) or 1)[:, own] if is_fleet else own
        is_read &= np.isin(np.arange(len(curves)), sampled)[:, None]
    return _table(np.where(is_read, labels, np.nan).T, name) if curves else ()


def _both(name: str) -> str:
    return f"{name} ({_PARAMETERS[name].published})"
