"""`Assessment`: what a model makes of a batch of data."""

import copy
from typing import TYPE_CHECKING, Any

import numpy as np

from mps.assessments.fields import FIELDS, RATIOS, AssessmentFields
from mps.assessments.fitted import Fitted
from mps.assessments.fitting.solution import Solution
from mps.assessments.fitting.staggering import Staggered
from mps.core.errors import InputError, did_you_mean
from mps.core.fields import Field, as_floats
from mps.numerics.arrays import Array, read_only

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BY_ANY_NAME = {field.openmse: field for field in FIELDS.values() if field.openmse} | FIELDS


class Assessment(AssessmentFields):
    """Read-only estimates for a batch of simulations. Arrays have the simulation first.

    Biomass series run one year past `year`, to the start of the first year to be managed.
    What a model does not estimate reads as NaN. A model of your own makes one from its numbers:

    >>> fit = Assessment(year=[2023], vulnerable_biomass=[[900, 1000]], fmsy=[0.2])
    >>> fit.catch_at(fit.fmsy).round(1)
    array([[181.3]])
    """

    model: str
    name: str
    year: Array
    nsim: int
    _given: dict[str, Array]
    _fitted: Fitted | None

    def __init__(self, *, year: Any, model: str = "user", name: str = "", **fields: Any) -> None:
        """Take fields by their own or their SAMtool names. It has converged unless told not."""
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
        return self.model == "SCA" and self._model("harvest rates").stock.harvest_rates

    @property
    def components(self) -> dict[str, Array]:
        """The parts of the objective. That of the indices is (sim, index)."""
        parts = self._model("likelihood").solution.components
        return {name: part if name == "index" else part[:, 0] for name, part in parts.items()}

    @property
    def parameters(self) -> dict[str, Array]:
        """Every parameter, estimated or not, by (sim, entry) on the scale of the search."""
        fitted = self._model("parameters")
        return {
            n: getattr(fitted.solution.named, n)[:, 0].copy() for n in fitted.problem.parameters
        }

    @property
    def per_recruit(self) -> dict[str, Array]:
        """A table of `f`, the spawning potential ratio `spr` and the yield per recruit `ypr`."""
        fitted = self._model("per-recruit table")
        if not fitted.has_recruits:
            raise InputError(f"{self.model} has no recruits, and so no F01, Fmax or F at an SPR.")
        return fitted.per_recruit(self.fmsy)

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
        from mps.assessments.slots import assessment_slots

        return assessment_slots(self)

    def plot(self, kind: str = "status", sim: int = 0) -> "Figure":
        """One simulation's "status", "fit" to the data, or "residuals"."""
        from mps.assessments.plots import plot_assessment

        return plot_assessment(self, kind, sim)

    def _model(self, wanted: str) -> Fitted:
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
            if value is None and self._fitted is not None:
                value = self._fitted.get(field.name)
        if value is None:
            sizes = {"sim": self.nsim, "year": len(self.year), "start": len(self.year) + 1}
            value = np.full([sizes.get(dim, 0) for dim in field.dims], np.nan)
        return read_only(value)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"An Assessment is read-only; use fit.replace({name}=...).")

    def __repr__(self) -> str:
        return (
            f"<Assessment {self.model} of {self.name!r}: years {self.year[0]}-{self.year[-1]},"
            f" {self.converged.sum()} of {self.nsim} simulation(s) converged>"
        )


def assessment_of(solution: Solution | Staggered, name: str = "") -> Assessment:
    """The assessment whose fields come from a fitted model."""
    fit = Assessment(year=solution.problem.year, model=solution.problem.options.label, name=name)
    vars(fit).update(nsim=len(solution.reports), _given={}, _fitted=Fitted(solution))
    return fit


def _field_named(name: str) -> Field[Any]:
    if name not in _BY_ANY_NAME:
        raise InputError(f"Assessment has no field {name!r}.{did_you_mean(name, _BY_ANY_NAME)}")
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
