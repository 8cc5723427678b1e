"""`Assessment`: what a model makes of a batch of data, also in the slots of SAMtool's class."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from mps.assessments.common.fit import FitProblem, Solution, Staggered, restarted, solve
from mps.assessments.fields import FIELDS, RATIOS, AssessmentFields, FittedModel, read_per_recruit
from mps.assessments.plots import plot_assessment
from mps.core.arguments import choice
from mps.core.context import caution, in_loop
from mps.core.errors import InputError, check_known
from mps.core.fields import Field, as_floats
from mps.numerics.arrays import Array, as_lists, read_only
from mps.plots.style import Figure

_BY_ANY_NAME = {field.openmse: field for field in FIELDS.values() if field.openmse} | FIELDS
_HARVEST_RATES = {"FMort": "U", "FMSY": "UMSY", "F_FMSY": "U_UMSY"}
_COMPONENTS = {"ages": "CAA", "lengths": "CAL", "deviations": "Dev", "mean_weight": "MW"}


class Assessment(AssessmentFields):
    """Read-only estimates for a batch of simulations. Arrays have the simulation first.

    Biomass series run one year past `year`, to the start of the first year to be managed.
    What a model does not estimate reads as NaN. A model of your own makes one from its numbers.

    Args:
        year: the years of the fit.
        model: the model's name.
        name: the stock's name.
        fields: estimates under their own or their SAMtool names. `converged` is True unless given.

    Example:
        >>> fit = Assessment(year=[2023], vulnerable_biomass=[[900, 1000]], fmsy=[0.2])
        >>> fit.catch_at(fit.fmsy).round(1)
        array([[181.3]])
    """

    model: str
    name: str
    year: Array
    nsim: int
    _given: dict[str, Array]
    _fitted: FittedModel | None

    def __init__(self, *, year: Any, model: str = "user", name: str = "", **fields: Any) -> None:
        year = as_floats(year, "year").ravel().astype(np.int64)
        given = dict(_converted(key, value, len(year)) for key, value in fields.items())
        nsim = max(map(len, given.values()), default=1)
        vars(self).update(model=model, name=name, year=year, nsim=nsim, _fitted=None)
        vars(self).update(_given=self._batched({"converged": np.array([True])} | given))

    def replace(self, **fields: Any) -> "Assessment":
        """A copy with some fields changed, such as `converged`. The model's dynamics are kept."""
        given = dict(_converted(key, value, len(self.year)) for key, value in fields.items())
        twin = copy.copy(self)
        for name in FIELDS:
            vars(twin).pop(name, None)
        vars(twin).update(_given=self._given | self._batched(given))
        return twin

    @property
    def failure(self) -> Array:
        """For each simulation, why there is no usable fit, or ""."""
        reasons = np.where(self.converged, "", "the assessment did not converge").astype(object)
        unusable = self._fitted.problem.failure if self._fitted else reasons
        return np.where(unusable == "", reasons, unusable)

    @property
    def harvest_rates(self) -> bool:
        """Whether `f` and `fmsy` are shares of the vulnerable biomass, as under Pope's equation."""
        fitted = self._fitted
        return fitted is not None and fitted.has_recruits and fitted.stock.harvest_rates

    @property
    def components(self) -> dict[str, Array]:
        """The parts of the objective. That of the indices is (sim, index)."""
        parts = self._model("likelihood").solution.components
        return {name: part if name == "index" else part[:, 0] for name, part in parts.items()}

    @property
    def parameters(self) -> dict[str, Array]:
        """Every parameter, estimated or not, by (sim, entry) on the scale of the search."""
        fitted = self._model("parameters")
        named = fitted.solution.named
        return {name: getattr(named, name)[:, 0].copy() for name in fitted.problem.parameters}

    @property
    def per_recruit(self) -> dict[str, Array]:
        """A table of `f`, the spawning potential ratio `spr` and the yield per recruit `ypr`."""
        fitted = self._model("per-recruit table")
        if not fitted.has_recruits:
            raise InputError(f"{self.model} has no recruits, and so no F01, Fmax or F at an SPR.")
        return fitted.per_recruit(self.fmsy)

    def reference_f(self, kind: str, spr: float = 0.4) -> Array:
        """By simulation: "FMSY", "F01", "Fmax", or "FSPR" at this spawning potential ratio."""
        if choice("FMSY", "F01", "Fmax", "FSPR")(kind, "The reference F") == "FMSY":
            return self.fmsy
        return self._per_recruit_f(kind, spr)

    def latest(self, name: str) -> Array:
        """The last value of a series, by simulation."""
        return getattr(self, _field_named(name).name)[:, -1]

    def standard_error(self, name: str) -> Array:
        """Of a field or a parameter, by the delta method; NaN for a field that has none."""
        fitted = self._fitted
        if fitted is None or name not in {*fitted.problem.parameters, *fitted.problem.tape.results}:
            return np.full(np.shape(getattr(self, _field_named(name).name)), np.nan)
        return fitted.solution.errors_of(name)

    def catch_at(self, f: Any) -> Array:
        """Next year's TAC by (sim, rep), at an F that is one number, (sim,) or (sim, rep)."""
        rates = np.reshape(f, (-1, 1)) if np.ndim(f) < 2 else np.asarray(f)
        if self._fitted is None:
            return self.vulnerable_biomass[:, -1:] * -np.expm1(-rates)
        with np.errstate(all="ignore"):
            return self._fitted.stock.advised_catch(self._fitted.state, rates[..., None])[..., 0]

    def to_openmse(self) -> dict[str, Any]:
        """SAMtool's slots as lists. As in openMSE, a batch of one has no simulation axis."""
        return _slots(self)

    def plot(self, kind: str = "status", sim: int = 0) -> Figure:
        """One simulation's "status", "fit" to the data, or "residuals"."""
        return plot_assessment(self, kind, sim)

    def _per_recruit_f(self, kind: str, spr: float) -> Array:
        table = self.per_recruit
        f = read_per_recruit(table, kind, spr)
        message = f"{kind} lies at or beyond the end of the per-recruit table, and is only a guess"
        caution(f >= table["f"][:, -1], message)
        return f

    def _model(self, wanted: str) -> FittedModel:
        if self._fitted is None:
            raise InputError(f"An Assessment made from plain numbers has no {wanted}.")
        return self._fitted

    def _batched(self, given: dict[str, Array]) -> dict[str, Array]:
        for name, value in given.items():
            if len(value) not in (1, self.nsim):
                raise InputError(f"{name} has {len(value)} simulations; expected {self.nsim}.")
        return {name: np.repeat(v, self.nsim // len(v), axis=0) for name, v in given.items()}

    def _fetch(self, field: Field[Any]) -> Array:
        with np.errstate(all="ignore"):
            value = self._given.get(field.name)
            if value is None and field.name in RATIOS:
                series, level = (getattr(self, name) for name in RATIOS[field.name])
                value = series / level[:, None]
            if value is None:
                value = self._estimate(field.name)
        if value is None:
            sizes = {"sim": self.nsim, "year": len(self.year), "start": len(self.year) + 1}
            value = np.full([sizes.get(dim, 0) for dim in field.dims], np.nan)
        return read_only(value)

    def _estimate(self, name: str) -> Array | None:
        return None if self._fitted is None else self._fitted.get(name)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"An Assessment is read-only; use fit.replace({name}=...).")

    def __repr__(self) -> str:
        return (
            f"<Assessment {self.model} of {self.name!r}: years {self.year[0]}-{self.year[-1]},"
            f" {self.converged.sum()} of {self.nsim} simulation(s) converged>"
        )


def solved(problems: Sequence[FitProblem], name: str, previous: Array | None = None) -> Assessment:
    """Fit a batch, which has a problem for each year in which some of its catches start."""
    with np.errstate(all="ignore"):
        parts = [solve(problem, previous) for problem in problems]
        if not in_loop():
            parts = [restarted(part, part.problem.options.further_starts) for part in parts]
    return assessment_of(parts[0] if len(parts) == 1 else Staggered(parts), name)


def assessment_of(solution: Solution | Staggered, name: str = "") -> Assessment:
    """The assessment whose fields come from a fitted model."""
    fit = Assessment(year=solution.problem.year, model=solution.problem.options.label, name=name)
    vars(fit).update(nsim=len(solution.reports), _given={}, _fitted=FittedModel(solution))
    return fit


def _field_named(name: str) -> Field[Any]:
    check_known([name], _BY_ANY_NAME, "Assessment has no field")
    return _BY_ANY_NAME[name]


def _converted(key: str, raw: Any, years: int) -> tuple[str, Array]:
    field = _field_named(key)
    value = as_floats(raw, field.name)
    if field.dims[1:] == ("year", "index") and value.ndim == 2:
        value = value[..., None] if value.shape[1] == years else value[None]
    value = value.reshape((1,) * (len(field.dims) - value.ndim) + value.shape)
    sizes = {"year": years, "start": years + 1}
    expected = [sizes.get(dim, size) for dim, size in zip(field.dims, value.shape, strict=False)]
    if list(value.shape) != expected:
        raise InputError(
            f"{field.name} has shape {value.shape}; expected {field.dims}, of {sizes}."
        )
    return field.name, value == 1 if field.name in ("converged", "hit_limit") else value


def plain(values: Array) -> Any:
    """Nested lists, without the simulation axis if there is one simulation."""
    values = values[0] if len(values) == 1 else values
    return values.tolist() if values.dtype == bool else as_lists(values)


def _slots(fit: Assessment) -> dict[str, Any]:
    """The slots that hold something."""
    arrays = {field.openmse: getattr(fit, name) for name, field in FIELDS.items() if field.openmse}
    slots: dict[str, Any] = {"Model": fit.model, "Name": fit.name}
    if fit._fitted is not None:
        arrays |= _deviations(fit) | _errors(fit) | _by_age(fit)
        slots["NLL"] = {name: plain(part) for name, part in _likelihood(fit).items()}
        if fit._fitted.has_recruits:
            columns = {"f": "U" if fit.harvest_rates else "FM", "spr": "SPR", "ypr": "YPR"}
            table = {columns[name]: plain(column) for name, column in fit.per_recruit.items()}
            slots["forecast"] = {"per_recruit": table}
        if "Dev" in arrays:
            slots["Dev_type"] = (
                f"log-{'Biomass' if fit.model == 'SP_SS' else 'Recruitment'} deviations"
            )
    names = _HARVEST_RATES if fit.harvest_rates else {}
    filled = {name: values for name, values in arrays.items() if not np.isnan(values).all()}
    return slots | {names.get(name, name): plain(values) for name, values in filled.items()}


def _likelihood(fit: Assessment) -> dict[str, Array]:
    parts = fit.components
    indices = parts.pop("index", np.empty((fit.nsim, 0))).T
    return (
        {"Total": fit.objective}
        | {f"Index_{number}": part for number, part in enumerate(indices, 1)}
        | {_COMPONENTS.get(name, name.title()): part for name, part in parts.items()}
    )


def _deviations(fit: Assessment) -> dict[str, Array]:
    """Oldest first. SCA's begin at the first that is estimated."""
    orders = {"early_deviations": -1, "deviations": 1}
    names = [name for name in orders if name in fit.parameters]
    if not names:
        return {}
    values = np.hstack([fit.parameters[name][:, :: orders[name]] for name in names])
    errors = np.hstack([fit.standard_error(name)[:, :: orders[name]] for name in names])
    values, errors = _closed_up(values, values), _closed_up(errors, values)
    first = (np.abs(values) > 0).any(axis=0).argmax() if "early_deviations" in names else 0
    return {"Dev": values[:, first:], "SE_Dev": errors[:, first:]}


def _errors(fit: Assessment) -> dict[str, Array]:
    last = {name: fit.standard_error(name)[:, -1] for name in RATIOS}
    errors = last | {name: fit.standard_error(name) for name in ("fmsy", "msy")}
    return {f"SE_{FIELDS[name].openmse}": error for name, error in errors.items()}


def _by_age(fit: Assessment) -> dict[str, Array]:
    if not fit.selection.size:
        return {}
    results = fit._model("cohorts").solution.results
    usual = np.repeat(fit.selection[:, None], len(fit.year), axis=1)
    selection = results.get("selection_by_year", usual)
    recruits = np.hstack([results.get("earlier_recruits", fit.recruits[:, :0]), fit.recruits])
    return {"R": _closed_up(recruits, recruits), "Selectivity": selection}


def _closed_up(series: Array, like: Array) -> Array:
    """The earlier cohorts of a simulation that starts late, moved up to its first year."""
    return np.take_along_axis(series, np.argsort(~np.isnan(like), axis=1, kind="stable"), axis=1)
