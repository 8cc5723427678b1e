"""Scenarios, the operating models of a study: grids of them, and the plan of each one's work."""

import contextlib
import dataclasses
import itertools
import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeGuard

import xarray as xr

from mps.core.arguments import choice, distinct, is_number, mapping, number
from mps.core.errors import InputError, InputWarning, check_known, errors_of, warn
from mps.core.procedure import Procedure
from mse.candidates import choose_mp
from mse.results.arrays import PartResult
from mse.results.assembly import Assembly
from mse.runs import History, prepare, scheduled
from mse.sweeps.fingerprints import OpaqueError, fingerprint
from mse.tasks import chunks
from operating_models import OperatingModel
from operating_models.inputs.changes import fields_of
from operating_models.sampling.setup import ModelSetup

SETS = ("reference", "robustness")
_MOST_CELLS = 1_000_000
_LABELS = "name agency region sponsor latitude longitude common_name species source"


@dataclass(frozen=True)
class Scenario:
    """One operating model of a study.

    Attributes:
        om: the model. For tuning it may be a `History`, which is then not simulated again.
        weight: how much it counts, relative to the other scenarios.
        set: "reference"; or "robustness", to keep it out of weighted means and of tuning.
        factors: numbers or words that describe it. Each becomes a coordinate, `factor_<name>`.

    Example:
        >>> late = mse.load_om("example").replace(**{"lags.index": 3})
        >>> mse.Scenario(late, set="robustness").weight
        1.0
    """

    om: Any
    weight: float = 1.0
    set: str = "reference"
    factors: Mapping[str, float | str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.om, OperatingModel | History):
            raise InputError(
                f"A scenario needs an OperatingModel, not {self.om!r:.60}. "
                "Open one with mse.load_om."
            )
        object.__setattr__(self, "weight", number()(self.weight, "A weight"))
        choice(*SETS)(self.set, "set")
        factors = {
            _factor_name(name): float(value) if is_number(value) else level_text(value)
            for name, value in mapping(self.factors, "factors").items()
        }
        object.__setattr__(self, "factors", factors)

    @property
    def model(self) -> OperatingModel:
        """The operating model, also if a history was given."""
        return self.om.om if isinstance(self.om, History) else self.om


def grid(
    base: Any, /, *, weights: Mapping[str, Iterable[float]] | None = None, **factors: Any
) -> dict[str, Any]:
    """Scenarios, or settings of an MP, by name: one for each combination of the factors' levels.

    Args:
        base: a model, a `Scenario` or a dict of them; or an MP.
        weights: for some factors, a weight for each level. A scenario has their product.
        factors: for each field or argument, its levels: a list, or a dict that labels them. A
            labelled level that is itself a dict changes all that it names, whatever the factor
            is called.

    Example:
        >>> om = mse.load_om("example")
        >>> list(mse.grid(om, steepness=[0.6, 0.9], natural_mortality={"low": 0.15}))
        ['steepness=0.6, natural_mortality=low', 'steepness=0.9, natural_mortality=low']
        >>> list(mse.grid(mps.Itarget1, index_multiplier=[1, 2]))
        ['Itarget1(index_multiplier=1)', 'Itarget1(index_multiplier=2)']
    """
    if not factors:
        raise InputError("A grid needs at least one factor, such as steepness=[0.6, 0.9].")
    weights = {} if weights is None else mapping(weights, "weights, a list for each factor,")
    check_known(weights, factors, "weights names no factor:")
    bases = None if isinstance(base, str) or callable(base) else as_scenarios(base)
    _check_size([len(each) for each in (*factors.values(), bases or [base]) if _is_counted(each)])
    levels = [_levels(name, values, weights.get(name)) for name, values in factors.items()]
    _check_size([*map(len, levels), len(bases or [base])])  # Generators are counted only now.
    cells = {_cell_name(cell): cell for cell in itertools.product(*levels)}
    if bases is not None:
        return dict(_scenarios(bases, cells))
    if weights:
        raise InputError("Only scenarios have weights; an MP's settings do not.")
    return _settings(choose_mp(base), cells)


def as_scenarios(given: Any, weights: Any = None) -> dict[str, Scenario]:
    """Scenarios by name from one model, a list or a dict. `weights` replace their own."""
    if isinstance(given, Mapping):
        pairs = [(str(name), _as_scenario(each, name)) for name, each in given.items()]
    else:
        is_one = isinstance(given, OperatingModel | str) or not isinstance(given, Iterable)
        pairs = _self_named([_as_scenario(each) for each in ([given] if is_one else given)])
    if not (scenarios := distinct(pairs, "Two scenarios have the same name: {!r}.")):
        raise InputError("No scenario was given.")
    for name, weight in _weights_by_name(weights, list(scenarios)).items():
        scenarios[name] = dataclasses.replace(scenarios[name], weight=weight)
    reference = [each.weight for each in scenarios.values() if each.set == "reference"]
    if reference and not any(reference):
        raise InputError("Every reference scenario has a weight of 0; at least one must count.")
    return scenarios


def in_scenario(name: Any) -> Any:
    """Begin the block's error with the scenario's name, if it has one."""
    return errors_of("" if name is None else f"Scenario {name!r}")


def level_text(value: Any) -> str:
    """A factor's value as it is written in a name."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(level_text, value))}]"
    if is_number(value):
        return f"{value:.12g}"
    return str(getattr(value, "name", None) or getattr(value, "__name__", value))


def _factor_name(name: Any) -> str:
    spelt = str(name).replace(".", "_").replace(" ", "_")
    if not f"factor_{spelt}".isidentifier():
        raise InputError(f"A factor is called {name!r}; use letters, digits and underscores.")
    return spelt


def _as_scenario(value: Any, name: Any = None) -> Scenario:
    with in_scenario(name):
        return value if isinstance(value, Scenario) else Scenario(value)


def _self_named(scenarios: list[Scenario]) -> list[tuple[str, Scenario]]:
    """Each takes its model's name; they are numbered too unless those all differ."""
    names = [each.model.name or "scenario" for each in scenarios]
    if len(set(names)) < len(names):
        names = [f"{name} {place}" for place, name in enumerate(names, 1)]
    return list(zip(names, scenarios, strict=True))


def _weights_by_name(weights: Any, names: list[str]) -> dict[str, Any]:
    if weights is None:
        return {}
    if hasattr(weights, "items"):
        given = {str(name): weight for name, weight in weights.items()}
        check_known(given, names, "weights names no scenario:")
        if absent := [name for name in names if name not in given]:
            raise InputError(f"weights has none for the scenario {absent[0]!r}.")
        return given
    listed = list(weights) if isinstance(weights, Iterable) else []
    if len(listed) != (count := len(names)):
        raise InputError(f"weights is {weights!r:.60}; give one for each of {count} scenarios.")
    return dict(zip(names, listed, strict=True))


class _Level(NamedTuple):
    factor: str
    label: Any
    changes: Mapping[str, Any]
    weight: float


def _is_counted(values: Any) -> TypeGuard[Sized]:
    return isinstance(values, Sized) and not isinstance(values, str)


def _check_size(counts: list[int]) -> None:
    if (size := math.prod(counts)) > _MOST_CELLS:
        raise InputError(
            f"The grid has {size:,} combinations, too many to hold in memory; the most is "
            f"{_MOST_CELLS:,}. Take fewer factors or levels, or give a field a range to draw from."
        )


def _levels(factor: str, values: Any, weights: Any) -> list[_Level]:
    if isinstance(values, Mapping):
        pairs = [(k, v if _is_bundle(factor, v) else {factor: v}) for k, v in values.items()]
    else:
        is_list = isinstance(values, Iterable) and not isinstance(values, str)
        pairs = [(value, {factor: value}) for value in (values if is_list else ())]
    texts = [level_text(label) for label, _ in pairs]
    if not pairs or len(set(texts)) < len(texts):
        raise InputError(f"{factor} is {values!r:.60}; it must be a list of different levels.")
    if max(map(len, texts)) > 60:
        raise InputError(f"The levels of {factor} are too long to name scenarios; label them.")
    shares = [1.0] * len(pairs) if weights is None else weights
    shares = [number()(x, "A weight") for x in shares] if isinstance(shares, Iterable) else []
    if len(shares) != len(pairs):
        raise InputError(f"{factor} has {len(pairs)} levels, but its weights are {weights!r:.60}.")
    return [_Level(factor, *pair, share) for pair, share in zip(pairs, shares, strict=True)]


def _is_bundle(factor: str, value: Any) -> bool:
    """A dict holds several changes, unless the factor is one whose value is a table."""
    takes_table = factor in OperatingModel.names() or factor.startswith("cpars.")
    return isinstance(value, Mapping) and not takes_table


def _cell_name(cell: tuple[_Level, ...]) -> str:
    return ", ".join(f"{level.factor}={level_text(level.label)}" for level in cell)


def _changes(cell: tuple[_Level, ...]) -> dict[str, Any]:
    changes = (change for level in cell for change in level.changes.items())
    return distinct(changes, "Two factors of the grid both change {}.")


def _settings(mp: Procedure, cells: Mapping[str, tuple[_Level, ...]]) -> dict[str, Procedure]:
    settings = {}
    for name, cell in cells.items():
        changes = _changes(cell)
        is_schedule = "interval" in changes and "interval" not in mp.arguments
        timed = mp.every(changes.pop("interval")) if is_schedule else mp
        settings[f"{mp.name}({name})"] = timed.using(**changes)
    return settings


def _scenarios(
    bases: Mapping[str, Scenario], cells: Mapping[str, tuple[_Level, ...]]
) -> Iterator[tuple[str, Scenario]]:
    for (base_name, base), (cell_name, cell) in itertools.product(bases.items(), cells.items()):
        name = f"{base_name}, {cell_name}" if len(bases) > 1 else cell_name
        with in_scenario(name):
            om = base.model.replace(**_changes(cell))
        weight = base.weight * math.prod(level.weight for level in cell)
        factors = {**base.factors, **{level.factor: level.label for level in cell}}
        yield name, dataclasses.replace(base, om=om, weight=weight, factors=factors)


@dataclass
class ScenarioPlan:
    """A scenario's work is cut by simulation into `chunks`, the same for any number of workers."""

    name: str
    scenario: Scenario
    setup: ModelSetup
    chunks: list[range]
    chosen: dict[str, Procedure]
    key: str = ""
    mp_keys: dict[str, str] = field(default_factory=dict)
    error: str = ""

    @property
    def nsim(self) -> int:
        return self.chunks[-1].stop

    def assembled(self, parts: Iterable[PartResult]) -> xr.Dataset:
        """What `mse.run` would give. Its warnings are left in its attributes."""
        assembly = Assembly(self.setup, self.nsim, self.chosen)
        for part in parts:
            assembly.add(part)
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            return assembly.dataset()


def plans_of(
    scenarios: Mapping[str, Scenario],
    chosen: Mapping[str, Procedure],
    nsim: int | None = None,
    seed: int | None = None,
    chunk_size: int | None = None,
) -> list[ScenarioPlan]:
    """Check all that can be checked before simulating."""
    plans = []
    for name, scenario in scenarios.items():
        settings = _setting(scenario, "nsim", nsim), _setting(scenario, "seed", seed)
        with in_scenario(name):
            setup, count = prepare(scenario.model, *settings)
        timed = scheduled(setup.om, chosen) if chosen else {}
        parts = chunks(setup, count, 1, chunk_size)
        plans.append(ScenarioPlan(name, scenario, setup, parts, timed))
    _warn_of_repeats(plans)
    return plans


def _setting(scenario: Scenario, name: str, value: int | None) -> int | None:
    """The study's `nsim` or `seed`, which must not contradict a factor or a history."""
    if value is not None and name in scenario.factors:
        raise InputError(f"{name} is a factor, so it cannot also be {value} throughout.")
    own = getattr(scenario.om, name) if isinstance(scenario.om, History) else value
    if value not in (None, own):
        raise InputError(f"{name} is {value}, but the history's is {own}.")
    return own


def _warn_of_repeats(plans: Sequence[ScenarioPlan]) -> None:
    """Models may differ only in what a study overrides. One that is given twice is meant to be."""
    firsts: dict[str, ScenarioPlan] = {}
    repeats = []
    for plan in plans if len(plans) > 1 else ():
        with contextlib.suppress(OpaqueError):
            first = firsts.setdefault(_inputs_in_force(plan), plan)
            if first.setup.om is not plan.setup.om:
                repeats.append(f"{plan.name!r} is the same as {first.name!r}")
    if repeats:
        more = f", and {len(repeats) - 1} more repeat another" if len(repeats) > 1 else ""
        warn(
            f"The scenario {repeats[0]}{more}. A study's nsim, seed and factors replace each "
            "model's own, and custom parameters replace fields; was that all that differed?"
        )


def _inputs_in_force(plan: ScenarioPlan) -> str:
    om, inputs = plan.setup.om, []
    for pair in om.pairs.values():
        unread = dict.fromkeys((*_LABELS.split(), "nsim", "seed", *pair.overridden))
        inputs.append(sorted((fields_of(pair) | unread | pair.custom).items()))
    complexes = om.managed_together if om.is_mixed else ()
    return fingerprint(inputs, om.surveys, complexes, plan.nsim, plan.setup.seed)
