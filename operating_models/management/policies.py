"""Reference policies: yardsticks that know the truth, and that no real manager could follow."""

from dataclasses import dataclass

from mps.core.context import Context
from mps.core.data import Data
from mps.core.errors import InputError
from mps.core.procedure import Procedure
from mps.core.rec import Rec

EFFORT_AT_FMSY = "effort_at_fmsy"
"""The key under which the loop puts that effort, by (sim, projected year), in a policy's memory."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Policy(Procedure):
    """A procedure that is told the truth. With `exact_compliance` it is followed to the letter."""

    family: str = "reference"
    exact_compliance: bool = True


def _fish_at_fmsy(data: Data, ctx: Context, *, fraction: float = 1.0) -> Rec:
    if EFFORT_AT_FMSY not in ctx.memory or data.last_historical_year is None:
        raise InputError(
            "A reference policy needs the true stock, so it works only in a simulation."
        )
    projected = ctx.year - data.last_historical_year - 1
    return Rec(effort=fraction * ctx.memory[EFFORT_AT_FMSY][:, projected])


def follows_fmsy(mp: Procedure) -> bool:
    """Whether it is FMSYref, at any fraction."""
    return mp.function is _fish_at_fmsy


def _close(data: Data, ctx: Context) -> Rec:
    return Rec(tac=0.0)


def _keep_effort(data: Data, ctx: Context) -> Rec:
    return Rec(effort=1.0)


FMSYref = Policy(
    function=_fish_at_fmsy,
    name="FMSYref",
    controls=("effort",),
    description="Fish at the true FMSY.\n\n"
    "Effort = fraction x FMSY / catchability in the year of the update, held until the next, "
    "without implementation error. In a corrected model it is set every year, for the fish killed.",
)
FMSYref50 = FMSYref.variant("FMSYref50", "Fish at half the true FMSY.", fraction=0.5)
FMSYref75 = FMSYref.variant("FMSYref75", "Fish at three quarters of the true FMSY.", fraction=0.75)
NFref = Policy(function=_close, name="NFref", controls=("tac",), description="No fishing.")
curEref = Policy(
    function=_keep_effort,
    name="curEref",
    controls=("effort",),
    description="Keep the effort of the last historical year, with implementation error.",
    exact_compliance=False,
)

POLICIES: dict[str, Procedure] = {
    policy.name: policy for policy in (FMSYref, FMSYref50, FMSYref75, NFref, curEref)
}
