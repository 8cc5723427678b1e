"""Projections of a fitted model at a given F or catch."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mps.assessments.assessment import Assessment, plain
from mps.assessments.common.dynamics import State, StockDynamics
from mps.assessments.common.likelihood import MAX_F, SMALLEST
from mps.assessments.fields import FIELDS
from mps.core.arguments import number, spelt_out, whole_number
from mps.core.context import Context, caution
from mps.core.errors import InputError, check_known, warn
from mps.core.fields import POSITIVE, as_floats
from mps.numerics.arrays import Array
from mps.numerics.streams import unit_lognormal

PUBLISHED = {
    "Ftarget": "target_f",
    "Catch": "catch",
    "p_years": "years",
    "p_sim": "replicates",
    "obs_error": "observation_error",
    "max_F": "max_f",
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AssessmentProjection:
    """Series by (sim, replicate, year), and `index` and `catch_at_age` by one axis more."""

    year: Array
    f: Array
    catch: Array
    biomass: Array
    ssb: Array
    vulnerable_biomass: Array
    index: Array
    recruits: Array | None = None
    numbers: Array | None = None
    catch_at_age: Array | None = None

    def to_openmse(self) -> dict[str, Any]:
        """SAMtool's slots as lists. A batch of one has no simulation axis."""
        series = {name: values for name, values in vars(self).items() if name != "year"}
        return {FIELDS[name].openmse: plain(v) for name, v in series.items() if v is not None}

    def __repr__(self) -> str:
        nsim, replicates, _ = self.f.shape
        years = f"{self.year[0]}-{self.year[-1]}"
        return f"<Projection: {nsim} simulation(s), {replicates} replicate(s), years {years}>"


@dataclass(frozen=True, kw_only=True)
class Outlook:
    """The arguments of `projection`."""

    target_f: Any = None
    catch: Any = None
    constrain: str | None = None
    years: int = 50
    replicates: int = 200
    process_error: Any = 0
    observation_error: Any = (0, 0)
    max_f: float = MAX_F
    seed: int = 499

    def __post_init__(self) -> None:
        whole_number(self.years, "years")
        whole_number(self.replicates, "replicates")
        whole_number(self.seed, "seed", least=0)
        number(POSITIVE)(self.max_f, "max_f")
        for name, given in (("target_f", self.target_f), ("catch", self.catch)):
            if not callable(given) and (as_floats(given, name) < 0).any():
                raise InputError(f"{name} is {given!r:.60}; it must be at least 0.")
        implied = "F" if self.catch is None else "Catch"
        has_both = self.catch is not None and self.target_f is not None
        if has_both or self.constrain not in (None, implied):
            raise InputError('Give either target_f (constrain="F") or catch (constrain="Catch").')
        if not isinstance(self.observation_error, tuple | list) or len(self.observation_error) != 2:
            raise InputError(
                "observation_error must be a pair: for the indices, and for the catch."
            )


def outlook_of(arguments: dict[str, Any]) -> Outlook:
    """From arguments under spelt-out or published names."""
    given, known = spelt_out(arguments, PUBLISHED, "projection"), Outlook.__annotations__
    check_known(given, [*known, *PUBLISHED], "projection has no argument")
    return Outlook(**given)


def projection(fit: Assessment, **arguments: Any) -> AssessmentProjection:
    """Run a fitted model on from the year after its last.

    Args:
        fit: the assessment of a built-in model.
        target_f, catch: give one; without either, F is FMSY. Each is one number, one for each
            year or for each simulation, a (sim, year) table, or a function of the assessment.
        years, replicates: the size of the projection; 50 and 200.
        process_error: the log sd of recruitment (of biomass in a production model), None for the
            model's own, or multipliers by (replicate, year). By default there is none.
        observation_error: a log sd, or multipliers, for the indices; and the same for the catch.
        max_f: the highest F, and so that of a year whose catch cannot be taken.
        seed: of the random draws.
    """
    outlook = outlook_of(arguments)
    if not fit.converged.all():
        warn("Projecting a fit that did not converge.")
    with np.errstate(all="ignore"):
        return project(fit, outlook, Context(np.arange(fit.nsim), seed=outlook.seed))


def project(fit: Assessment, outlook: Outlook, ctx: Context) -> AssessmentProjection:
    """The projection, with its random draws from the context."""
    fitted = fit._model("dynamics to project")
    stock, ceiling = fitted.stock, fitted.stock.own_rate(outlook.max_f)
    shape = (fit.nsim, outlook.replicates, outlook.years, 1)
    sd = fit.process_sd if outlook.process_error is None else outlook.process_error
    errors = _multipliers(sd, "process_error", shape, ctx, by_sim=outlook.process_error is None)
    targets = np.broadcast_to(_targets(fit, outlook)[:, None, :, None], shape)
    state: State = [np.repeat(part, outlook.replicates, axis=1) for part in fitted.state]
    state, years = stock.disturbed(state, errors[:, :, 0]), []
    by_f = outlook.catch is None
    for year in range(outlook.years):
        target = targets[:, :, year]
        f = np.minimum(target, ceiling) if by_f else _f_for_catch(stock, state, target, ceiling)
        index = fit.catchability[:, None] * stock.surveyed(state)
        years.append(stock.projected(state, f, year) | {"index": index})
        state = stock.advance(state, f, errors[:, :, (year + 1) % outlook.years])
    series = {name: np.stack([each[name] for each in years], axis=2) for name in years[0]}
    is_cut = targets > ceiling if by_f else series["f"] > 0.999 * ceiling
    asked = "target_f" if by_f else "catch"
    caution(is_cut.any(), f"In some projected years {asked} is cut to what max_f allows")
    for name, error in zip(("index", "catch"), outlook.observation_error, strict=True):
        series[name] *= _multipliers(error, f"{name} error", series[name].shape, ctx)
    single = {name: v[..., 0] for name, v in series.items() if len(FIELDS[name].dims) == 2}
    return AssessmentProjection(year=fit.year[-1] + 1 + np.arange(outlook.years), **series | single)


def _targets(fit: Assessment, outlook: Outlook) -> Array:
    """By (sim, year)."""
    name = "target_f" if outlook.catch is None else "catch"
    given = getattr(outlook, name)
    if given is None:
        return fit.fmsy[:, None]
    values = as_floats(given(fit) if callable(given) else given, name)
    if values.shape == (fit.nsim,) and (callable(given) or fit.nsim != outlook.years):
        values = values[:, None]
    is_ambiguous = values.shape == (fit.nsim,) and fit.nsim > 1
    rows, columns = ((1, 1, *values.shape))[-2:]
    fits = values.ndim <= 2 and rows in (1, fit.nsim) and columns in (1, outlook.years)
    if is_ambiguous or not fits or (values < 0).any():
        raise InputError(
            f"{name} is {values.tolist()!s:.60}. It must be at least 0, and one number, one for"
            f" each of {outlook.years} years, or a table by ({fit.nsim} simulations, years)."
        )
    return values.reshape(rows, columns)


def _multipliers(
    given: Any, name: str, shape: tuple[int, ...], ctx: Context, by_sim: bool = False
) -> Array:
    """By (sim, replicate, year, entry): as given, or drawn with a given log sd."""
    values = as_floats(0 if given is None else given, name)
    if values.ndim in (2, 3) and values.shape in (shape[1:3], shape[1:]) and (values > 0).all():
        return np.broadcast_to(np.atleast_3d(values), shape)
    if not by_sim and (values.shape not in ((), (1,), shape[3:]) or not (values >= 0).all()):
        raise InputError(
            f"The {name} is {values.tolist()!s:.60}. It must be a log standard deviation, or"
            f" multipliers above 0 by (replicate, year), {shape[1:3]}."
        )
    if not values.any():
        return np.ones(shape)
    sd = values.reshape(-1, 1, 1, 1) if by_sim else values
    normal = ctx.normal(name, int(np.prod(shape[1:]))).reshape(shape)
    return unit_lognormal(normal, sd) if name == "process_error" else np.exp(sd * normal)


def _f_for_catch(stock: StockDynamics, state: State, catch: Array, ceiling: float) -> Array:
    """By bisection, so that a catch that cannot be taken ends at the ceiling."""
    f, width = np.full(catch.shape, (SMALLEST + ceiling) / 2), (ceiling - SMALLEST) / 4
    for _ in range(45):
        f, width = f + width * np.sign(catch - stock.catch(state, f)), width / 2
    return f
