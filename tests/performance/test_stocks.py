"""Tables and plots of results with several stocks and fleets."""

import numpy as np
import pandas as pd
import pytest

import performance
from performance import P50, Risk1, Yield
from performance.analysis.tables import worst_stock
from performance.analysis.yearly import fleet_means, stop_shares
from tests.performance.results import invented, mixed, sweep_of

RESULT = mixed()
SWEEP = sweep_of({"a": RESULT, "b": mixed(seed=2, nsim=30)}, [3.0, 1.0])
TABLES = {
    "summary": {"metrics": performance.available_metrics()},
    "intervals": {},
    "differences": {"baseline": "MP0"},
    "simulations_needed": {},
    "convergence": {},
    "dominance": {},
    "value_of_information": {},
    "by_year": {"metric": "Risk3"},
    "noaa_summary": {},
}


@pytest.mark.parametrize("name", TABLES)
def test_a_table_has_each_stocks_own_rows(name):
    table = getattr(performance, name)
    whole, alone = table(SWEEP, **TABLES[name]), table(SWEEP.sel(stock="ling"), **TABLES[name])
    assert whole.index.names[:2] == ["stock", "mp"]
    pd.testing.assert_frame_equal(whole.loc["ling"], alone)
    pd.testing.assert_frame_equal(table(SWEEP, **TABLES[name], stock="ling"), alone)


def test_scenarios_of_several_stocks_combine_as_the_sweep_does():
    each = performance.summary(SWEEP, scenarios="each")
    assert each.index.names == ["scenario", "stock", "mp"]
    combined = performance.combine_scenarios(each, weights={"a": 3, "b": 1})
    pd.testing.assert_frame_equal(combined, performance.summary(SWEEP))
    assert P50.by_simulation(SWEEP).dims == ("scenario", "stock", "mp", "sim")


def test_a_metric_names_its_stock_and_fleet():
    trawl = Yield.using(stock="cod", fleet="trawl").using(years=-5)
    assert trawl == performance.get_metric("Yield:-5[cod][fleet=trawl]")
    table = performance.summary(RESULT, [trawl, "Yield:-5[stock=cod]", "P50[ling]"])
    assert table.index.tolist() == ["MP0", "MP1", "MP2"]
    np.testing.assert_allclose(table.iloc[:, 0], 0.75 * table.iloc[:, 1])
    np.testing.assert_array_equal(table.iloc[:, 2], P50(invented(seed=11)))


@pytest.mark.parametrize(
    ("result", "metric", "message"),
    [
        (RESULT, "P50[codd]", "Did you mean 'cod'"),
        (RESULT, "Yield[fleet=pots]", "It has trawl, line"),
        (RESULT, "P50[fleet=line]", "the same for every fleet"),
        (RESULT, "Risk1@1b_lim[cod]", "does not state"),
        (RESULT.sel(stock="cod"), "P50[ling]", "no stock 'ling'"),
        (invented(), "Yield[fleet=line]", "not split by fleet"),
    ],
)
def test_a_wrong_stock_or_fleet_is_refused(result, metric, message):
    with pytest.raises(ValueError, match=message):
        performance.summary(result, metric)


def test_a_limit_without_a_stock_must_hold_for_every_stock():
    values = P50(RESULT).xs("MP1", level="mp")
    limit = values.mean()
    table = performance.satisficing(RESULT, {"P50": limit}).xs("MP1", level="mp")
    assert table.met_for_stock.tolist() == (values > limit).tolist()
    assert table.met_for_stock.any() and not table.satisficed.any()
    assert performance.satisficing(RESULT, {f"P50[{values.idxmax()}]": limit}).satisficed["MP1"]
    assert worst_stock(P50(RESULT).to_frame(), [P50]).P50["MP1"] == values.min()


def test_risks_use_blim_where_it_is_stated_and_no_threshold_is_given():
    table = performance.summary(RESULT, "Risk1,Risk1@0.5,Risk1@800weight").to_xarray()
    assert table.Risk1.sel(stock="cod").equals(table["Risk1@0.5"].sel(stock="cod"))
    assert table.Risk1.sel(stock="ling").equals(table["Risk1@800weight"].sel(stock="ling"))
    assert Risk1.using(threshold=0.5).name == "Risk1@0.5"
    (ax,) = performance.plot_tradeoff(RESULT, "Yield[cod]", "Risk1[ling]").axes
    assert "below Blim (ling," in ax.get_ylabel().replace("\n", " ")
    ax = performance.plot_projections(RESULT, stock="ling").axes[0]
    assert {800, 1120} <= {line.get_ydata()[0] for line in ax.lines}


def test_fleets_add_up_and_their_stops_skip_padding():
    cod = SWEEP.sel(stock="cod")
    total = (cod.catch.mean("sim") * cod.weight / 4).sum("scenario")
    np.testing.assert_allclose(fleet_means(cod).sum(axis=-1), total.transpose("mp", "year"))
    choked = 1 - performance.by_year(SWEEP, "P100[ling]")
    padded = cod.assign(fleet_stopped_by=cod.fleet_stopped_by.fillna(0))
    np.testing.assert_allclose(stop_shares(padded)[:, :, 0, 4], choked, atol=1e-12)


@pytest.mark.parametrize(
    ("name", "panels"),
    {
        "tradeoff": 2,
        "tradeoffs": 4,
        "table": 1,
        "boxes": 8,
        "radar": 1,
        "convergence": 6,
        "information": 1,
        "projections": 6,
        "operating_model": 8,
        "kobe": 2,
        "kobe_time": 2,
        "worms": 2,
        "fleet_catch": 2,
        "stopping": 2,
    }.items(),
)
def test_every_plot_is_by_stock(name, panels):
    assert len(getattr(performance, f"plot_{name}")(SWEEP.sel(mp="MP1")).axes) == panels


def test_a_series_by_fleet_or_population_has_a_row_for_each():
    result = RESULT.sel(mp="MP0")
    result["population_ssb"] = result.ssb.expand_dims(population=["females", "males"])
    figure = performance.plot_projections(result, ["fleet_catch", "population_ssb"], stock="cod")
    rows = [ax.get_ylabel().split(":")[1].strip() for ax in figure.axes]
    assert rows == ["trawl", "line", "females", "males"]
