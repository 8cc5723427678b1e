"""Bio-economics: what each fleet earns and spends, and the effort that it would therefore like."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mps.core.errors import InputError
from mps.numerics.arrays import TINY, Array
from operating_models.dynamics.arrays import Record
from operating_models.history import StockHistory
from operating_models.inputs.fleet import ECONOMICS
from operating_models.sampling.fishery import summed
from operating_models.sampling.sampler import Sampler


class Market(NamedTuple):
    """A fleet's accounts for one stock. One that keeps none has NaN in all of them."""

    price: Array
    """(sim, projected year, fleet), like the cost of the last historical year's effort."""
    unit_cost: Array
    response: Array
    """(sim, fleet), like the next two."""
    last_profit: Array
    licensed_effort: Array

    def accounts(self, record: Record, years: slice) -> tuple[Array, Array]:
        """The stock's revenue and cost by (sim, year, fleet). Effort is that on its lead."""
        pairs = record.pairs[:, years]
        landings = sum(pairs["catch"][:, :, each] for each in range(pairs.shape[2]))
        return self.price[:, years] * landings, self.unit_cost[:, years] * pairs["effort"][:, :, 0]


def sample_market(history: StockHistory, draws: Sequence[Sampler]) -> Market | None:
    """From the draws of each fleet on the stock; None if no fleet keeps accounts."""
    if not any(each.setup.is_stated("current_revenue") for each in draws):
        return None
    revenue, cost, response, price_trend, cost_trend, latent = (
        np.stack([each.optional(name) for each in draws], axis=1) for name in ECONOMICS
    )
    landings = summed(history.record.pairs["catch"][:, -1].swapaxes(1, 2))
    for fleet in np.flatnonzero(((revenue > 0) & ~(landings > TINY)).any(axis=0)).tolist():
        setup = draws[fleet].setup
        raise InputError(
            f"{setup.om.fleet.label('current_revenue')} gives no price, since {setup.fleet} lands "
            f"nothing of {history.name} in the last historical year."
        )
    years = np.arange(1, history.setup.projection_years + 1)[:, None]
    price, unit_cost = (
        level[:, None] * (1 + np.nan_to_num(trend)[:, None] / 100) ** years
        for level, trend in (
            (revenue / np.maximum(landings, TINY), price_trend),
            (cost, cost_trend),
        )
    )
    return Market(price, unit_cost, response, revenue - cost, 1 / (1 - latent))


class WantedEffort:
    """The effort that each fleet would like. It follows the fleet's profit on all its stocks.

    Attributes:
        level: by (sim, fleet); NaN for a fleet that keeps no accounts.
    """

    def __init__(self, markets: dict[str, Market]) -> None:
        self._markets = markets
        keeps_none = np.isnan([each.response for each in markets.values()]).all(axis=0)
        self.level = np.where(keeps_none, np.nan, 1.0)
        self._respond([each.last_profit for each in markets.values()])

    def follow(self, records: dict[str, Record], year: int) -> None:
        """Take in the accounts of a projected year, from each stock's record."""
        years = slice(year, year + 1)
        accounts = (each.accounts(records[name], years) for name, each in self._markets.items())
        self._respond([(revenue - cost)[:, 0] for revenue, cost in accounts])

    def _respond(self, profits: list[Array]) -> None:
        for market, profit in zip(self._markets.values(), profits, strict=True):
            self.level = self.level + np.nan_to_num(market.response * profit)
        self.level = np.maximum(self.level, TINY)
