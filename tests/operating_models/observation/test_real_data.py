"""How the projection carries on from real data, in corrected models and in openMSE's."""

import numpy as np
import pytest

import mps
import mse
from tests.models import data_seen, steady
from tests.support import assert_close

pytestmark = pytest.mark.filterwarnings("ignore::mps.InputWarning")
YEARS = np.arange(2006, 2026)
EDGES = np.arange(0.0, 141, 10)


def with_data(om, **fields):
    return om.replace(**{"cpars.data": mps.Data(year=YEARS, **fields), "cpars.length_bins": EDGES})


def sample(columns, gap):
    """Five years of 500 fish, after years without any."""
    counts = np.full((20, columns), gap)
    counts[-5:] = 0
    counts[-5:, 4:7] = [100, 300, 100]
    return counts


@pytest.mark.parametrize("gap", [np.nan, 0.0])
def test_years_without_a_sample_do_not_shrink_later_ones(gap):
    samples = {"catch_at_length": sample(14, gap), "catch_at_age": sample(19, gap)}
    data = data_seen(with_data(steady(), length_bins=EDGES, **samples))[0][-1]
    for name in samples:
        assert_close(getattr(data, name)[:, 20:].sum(axis=2), np.full((6, 8), 500), 0.01)


def test_a_corrected_model_summarises_its_real_series():
    catch = np.append(np.nan, np.arange(1.0, 20))
    real = {"catch": catch, "catch_at_length": sample(14, np.nan), "length_bins": EDGES}
    seen, result = data_seen(with_data(steady(corrected=True), depletion=0.2, **real))
    assert (seen[0].average_catch == 10).all()
    assert (seen[0].period_depletion == 0.2).all()
    for data in seen:
        assert np.isnan(data.mean_length[:, :15]).all()
        assert (data.mean_length[:, 15:20] == 55).all()
        assert (data.modal_length[:, 15:20] == 55).all()
        assert (data.mean_length_above_mode[:, 15:20] == 57.5).all()
    assert "corrected" not in result.attrs["warnings"]


def test_a_real_depletion_and_l95_set_lasting_biases():
    om = steady(corrected=True)
    true, result = data_seen(om.replace(**{"cpars.length_bins": EDGES}))
    biased = data_seen(with_data(om, depletion=0.2, maturity_l95=70))[0][-1]
    assert_close(biased.depletion, true[-1].depletion * 0.2 / result.depletion, 1e-9)
    assert_close(biased.period_depletion, biased.depletion, 0)
    assert_close(biased.maturity_l95, np.full(6, 70), 1e-9)
    assert_close(biased.maturity_l50, result.maturity_l50, 1e-9)


@pytest.mark.parametrize("exponent", [1, 0.5])
def test_an_exact_index_stays_exact_and_its_target_is_in_its_units(exponent):
    exponents = {"I_beta": [exponent], "AddIbeta": [[exponent]], "length_bins": EDGES}
    om = steady(nsim=1, corrected=True, cpars=exponents)
    index = 7 * mse.simulate(om).to_dataset().hist_biomass.values[0] ** exponent
    seen, result = data_seen(with_data(om, index=index, additional_indices=index))
    later = 7 * result.biomass.values[0, 0, :8] ** exponent
    assert_close(seen[-1].index[0, 20:], later, 1e-9)
    assert_close(seen[-1].additional_indices[0, 0, 20:], later, 1e-9)
    for data in seen:
        assert_close(data.reference_index, 7 * result.b_msy**exponent, 1e-9)


@pytest.mark.parametrize(
    ("real", "message"),
    [
        ({"catch": np.ones(20)}, "average_catch"),
        ({"index": np.ones(20)}, "reference_index"),
        ({"index": np.ones(20), "reference_index": 1}, "without cpars.total_index_exponent"),
        ({"catch_at_length": sample(14, np.nan), "length_bins": EDGES}, "mean_length"),
        ({"depletion": 0.3}, "real depletion"),
        ({"maturity_l95": 60}, "real maturity_l95"),
    ],
)
def test_an_uncorrected_model_names_the_switch(real, message):
    om = with_data(steady(corrected=False, cpars={"I_beta": [0.5]}), **real)
    with pytest.warns(mps.InputWarning, match=f"{message}.*corrected"):
        mse.simulate(om).to_dataset()
