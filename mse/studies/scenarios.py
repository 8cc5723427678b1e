"""`Scenario`: an operating model with its place in a study."""

import dataclasses
import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from mps.core.errors import InputError, did_you_mean
from mse.history import History
from operating_models import OperatingModel

SETS = ("reference", "robustness")


@dataclass(frozen=True)
class Scenario:
    """One operating model of a study.

    Attributes:
        om: the model. For tuning it may be a `History`, which is then not simulated again.
        weight: how much it counts, relative to the other scenarios.
        set: "reference"; or "robustness", to keep it out of weighted means and of tuning.
        factors: numbers or words that describe it. Each becomes a coordinate, `factor_<name>`.
    """

    om: Any
    weight: float = 1.0
    set: str = "reference"
    factors: Mapping[str, float | str] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.om, OperatingModel | History):
            raise InputError(
                f"A scenario needs an OperatingModel, not {self.om!r:.60}. "
                "Open one with mse.load_om."
            )
        object.__setattr__(self, "weight", checked_weight(self.weight))
        if self.set not in SETS:
            raise InputError(f"set is {self.set!r}; it must be 'reference' or 'robustness'.")
        if not isinstance(self.factors, Mapping):
            raise InputError(f"factors is {self.factors!r:.60}; it must be a table by name.")
        factors = {_factor_name(name): level_of(value) for name, value in self.factors.items()}
        object.__setattr__(self, "factors", factors)

    @property
    def model(self) -> OperatingModel:
        """The operating model, also if a history was given."""
        return self.om.om if isinstance(self.om, History) else self.om


def as_scenarios(given: Any, weights: Any = None) -> dict[str, Scenario]:
    """Scenarios by name from one model, a list or a dict. `weights` replace their own."""
    if isinstance(given, Mapping):
        pairs = [(str(name), _as_scenario(each, name)) for name, each in given.items()]
    else:
        is_one = isinstance(given, OperatingModel | str) or not isinstance(given, Iterable)
        pairs = _self_named([_as_scenario(each) for each in ([given] if is_one else given)])
    scenarios = dict(pairs)
    if not pairs:
        raise InputError("No scenario was given.")
    if len(scenarios) < len(pairs):
        raise InputError(f"Two scenarios have the same name: {[name for name, _ in pairs]}.")
    for name, weight in _by_name(weights, list(scenarios)).items():
        scenarios[name] = dataclasses.replace(scenarios[name], weight=weight)
    reference = [each.weight for each in scenarios.values() if each.set == "reference"]
    if reference and not any(reference):
        raise InputError("Every reference scenario has a weight of 0; at least one must count.")
    return scenarios


def is_number(value: Any) -> bool:
    """Whether it is a finite number, and not True or False."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def checked_weight(weight: Any) -> float:
    if not is_number(weight) or weight < 0:
        raise InputError(f"A weight is {weight!r:.60}; it must be a number, 0 or more.")
    return float(weight)


def level_of(value: Any) -> float | str:
    """A factor's value as a coordinate holds it: a number, or else text."""
    return float(value) if is_number(value) else level_text(value)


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
    try:
        return value if isinstance(value, Scenario) else Scenario(value)
    except InputError as error:
        raise error if name is None else InputError(f"Scenario {name!r}: {error}") from None


def _self_named(scenarios: list[Scenario]) -> list[tuple[str, Scenario]]:
    """Each takes its model's name; they are numbered too unless those all differ."""
    names = [each.model.name or "scenario" for each in scenarios]
    if len(set(names)) < len(names):
        names = [f"{name} {number}" for number, name in enumerate(names, 1)]
    return list(zip(names, scenarios, strict=True))


def _by_name(weights: Any, names: list[str]) -> dict[str, Any]:
    if weights is None:
        return {}
    if hasattr(weights, "items"):
        given = {str(name): weight for name, weight in weights.items()}
        for name in given.keys() - names:
            raise InputError(f"weights names no scenario: {name!r}.{did_you_mean(name, names)}")
        if absent := [name for name in names if name not in given]:
            raise InputError(f"weights has none for the scenario {absent[0]!r}.")
        return given
    listed = list(weights) if isinstance(weights, Iterable) else []
    if len(listed) != len(names):
        raise InputError(
            f"weights is {weights!r:.60}; give one for each of {len(names)} scenarios."
        )
    return dict(zip(names, listed, strict=True))
