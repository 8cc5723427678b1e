"""Small operating models for the tests."""

import functools
from unittest import mock

import mps
import mse
import mse.loop

NO_NOISE = {
    "natural_mortality_sd": 0,
    "linf_sd": 0,
    "growth_rate_sd": 0,
    "recruitment_sd": 0,
    "effort_sd": 0,
    "catchability_trend": 0,
    "catchability_sd": 0,
}


@functools.cache
def _example():
    return mse.load_om("example").replace(nsim=6, historical_years=20, projection_years=12)


def small(**changes):
    """The example, cut to 6 simulations and 20 + 12 years."""
    return _example().replace(**changes)


def steady(**changes):
    """The same with no process, observation or implementation error."""
    return small(obs="perfect", imp="perfect").replace(**NO_NOISE | changes)


def data_seen(om, mp="curE"):
    """The Data of every update, and the result."""
    seen = []

    def spy(data, ctx):
        seen.append(data)
        return (mps.get(mp) if isinstance(mp, str) else mp)(data, ctx)

    return seen, mse.run(om, spy, chunk_size=om.nsim)


def fixed(**controls):
    """An MP that always gives this advice."""
    return lambda data, ctx: mps.Rec(**controls)


def first_pair(history):
    """The monitoring of a history's first population and fleet, with its truth as `.past`."""
    return history._batches[0].monitoring(*next(iter(history.om.pairs)))


def projected(history, mp):
    """The result of an MP, and the engine's own projection of the first batch."""
    with mock.patch("mse.loop.projection_arrays", wraps=mse.loop.projection_arrays) as spy:
        result = mse.project(history, {"mp": mp}, keep="at_age")
    return result.isel(mp=0), spy.call_args_list[0].args[0]
