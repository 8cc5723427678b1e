"""The rows of the tables in docs/validation.md. Tests marked `validation` compare through them."""

from tests.support import Tolerance

# Operating model and closed loop
SCHEDULES = Tolerance("Schedules, unfished levels, grid-based reference points", 1e-8, 1e-9)
MSY = Tolerance("MSY", 1e-7, 1e-9)
AT_FMSY = Tolerance("FMSY and the biomasses at MSY; reference yield", 2e-4, 1e-9)
MOVEMENT = Tolerance("Movement", 1e-4, 1e-9)
HISTORY = Tolerance("Catchability and the historical series", 2e-4, 1e-9)
NUMBERS_AT_AGE = Tolerance("Historical numbers at age", 1e-3, 1e-9)
B_LOW = Tolerance("Blow", 2e-3, 1e-9)
F_MED = Tolerance("Fmed", 2e-3, 1e-9)
PROJECTIONS = Tolerance("Projections under given advice", 1e-3, 1e-9)
LOOP_HISTORY = Tolerance("History, parameters and true series behind the data", 5e-4, 1e-8)
DATA = Tolerance("Data at the first and the last update", 5e-4, 1e-8)
CONDITIONED = Tolerance("Data and errors conditioned on real data", 5e-4, 1e-8)
TRAJECTORIES = Tolerance("Trajectories of 76 MPs", absolute=1e-4, unit="of the series' peak")
LOOP_METRICS = Tolerance("The ten metrics of those runs, by simulation and in all", 2e-3, 1e-6)
# A chance of 1 in 37,000 each, and so of about 1% among 400 comparisons.
DISTRIBUTIONS = Tolerance(
    "Two-sample tests of parameters, data and 15 MPs' outcomes",
    absolute=4.2,
    unit="normal deviates",
)

# Several fleets, stocks, sexes and seasons
SEVERAL = Tolerance("Every value of the six cases, against a plain numpy model", 1e-6, 1e-9)
SEVERAL_HISTORY = Tolerance("openMSE's catchabilities, histories and data", 1e-3, 1e-9)
SEVERAL_GIVEN = Tolerance("The same from openMSE's catchabilities", 1e-6, 1e-9)
SEVERAL_MSY = Tolerance("openMSE's MSY with several fleets", 2e-5, 1e-9)
SEVERAL_AT_FMSY = Tolerance("openMSE's FMSY and biomasses at MSY with several fleets", 2e-4, 1e-9)
SEVERAL_PROJECTIONS = Tolerance("openMSE's projections with several fleets", 1e-3, 1e-9)
WHITE_MARLIN = Tolerance("SSB and catch by fleet of a real two-sex model", 1e-4, 1e-10)
SEA_BASS = Tolerance("The same of a real model with four fleets in six areas", 2e-3, 2e-9)
ECONOMICS = Tolerance("Bio-economics: effort, catch, SSB, revenue and cost", 1e-3, 1e-6)
OTHER_CURVES = Tolerance("Hockey stick and Shepherd's curve: series and MSY points", 1e-3, 1e-9)
HOCKEY_STICK = Tolerance("The hockey stick's MSY points, against a tight solution", 1e-7)

# Procedures
CLOSED_FORMS = Tolerance("Closed-form procedures", 1e-7, 1e-9)
DEMOGRAPHIC = Tolerance("Fdem and Rcontrol forms", 1e-3, 1e-9)
COMP_SRA = Tolerance("CompSRA forms", 1e-3, 1e-9)
DB_SRA = Tolerance("DBSRA forms", 1e-2, 1e-9)
DELAY_DIFFERENCE = Tolerance("DD and DDe forms", 1e-3, 1e-9)
DCAC_ML = Tolerance("DCAC_ML", 1e-3, 1e-9)
LB_SPR = Tolerance("LBSPR and LBSPR_MLL", 1e-3, 1e-9)
CLOSED_STEPS = Tolerance("Steps alone: smoothers, catch curve, F0.1, equilibrium Z", 1e-7)
FITTED_STEPS = Tolerance("Steps alone: demographic r, two-period Z, stock reductions", 1e-3)
QUANTILES = Tolerance("Quantiles of random samples", absolute=4.5, unit="standard errors")
MISSING_SHARES = Tolerance("Shares of NA in those samples", absolute=0.06)
FEASIBLE = Tolerance("Which procedures can run on five real stocks")

# Assessments
PREPARED = Tolerance("Prepared data and fixed parameters", 1e-8, 1e-8)
OBJECTIVES = Tolerance("Objective, components, gradient and series at given parameters", 1e-8, 1e-8)
AT_THEIR_OPTIMUM = Tolerance("Series, MSY and unfished levels at SAMtool's optimum", 1e-6, 1e-12)
FITTED_FMSY = Tolerance("FMSY at that optimum", absolute=1.5e-4)
FITTED_BMSY = Tolerance("Biomass at MSY at that optimum", 1e-3)
LATER_CURVE = Tolerance("Levels from a curve fitted afterwards, in `SCA2` and `VPA`", 1e-4)
STANDARD_ERRORS = Tolerance("Standard errors at that optimum", 0.02)
OWN_OBJECTIVE = Tolerance("Excess of our own minimum over SAMtool's", absolute=1e-4)
OWN_OPTIMUM = Tolerance("Series and levels at our own optimum", 1e-3)
RULES = Tolerance("Control rules: TAC from SAMtool's parameters and FMSY", 1e-6)
OWN_RULES = Tolerance("Control rules: TAC from our own optimum", 2e-3)
AT_CONSTANT_F = Tolerance("Assessment projections at constant F", 1e-6)
AT_CONSTANT_CATCH = Tolerance("Assessment projections at constant catch", 1e-3)
RETROSPECTIVES = Tolerance("Retrospective series", 2e-3)
MOHNS_RHO = Tolerance("Mohn's rho", absolute=0.002)
SEQUENCES = Tolerance("Interim, projection and plain MPs: yearly TACs and what they keep", 2e-3)
SHORTCUT_CALL = Tolerance("`Shortcut`: one call, given SAMtool's stock and draws", 1e-7)
SHORTCUT_LOOP = Tolerance("`Shortcut` with bias, and `Perfect`, in a closed loop", 1e-3)

# Conditioning
LIFE_HISTORY = Tolerance("Life history and bins taken from the model", 1e-8, 1e-8)
RCM_OBJECTIVE = Tolerance("Objective and its parts at stated parameters", 1e-7, 1e-7)
RCM_STATED = Tolerance("SSB, F, catch and catchability at those parameters", 1e-8, 1e-14)
RCM_GRADIENT = Tolerance("Gradient there", 1e-4, 1e-4)
RCM_SERIES = Tolerance("All series and the returned model at SAMtool's optimum", 1e-6, 1e-12)
RCM_OPTIMUM = Tolerance("Objective at our own optimum", absolute=1e-4)
RCM_ESTIMATES = Tolerance("SSB, R0 and depletion there", 1e-3)
RCM_HOCKEY = Tolerance("The same for the hockey stick, whose objective has kinks", 2e-2)
RCM_ERRORS = Tolerance("Standard errors of a conditioning", 2e-2, 1e-12)
RCM_PEELS = Tolerance("Retrospective series of a conditioning", 2e-3)
RCM_RHO = Tolerance("Their Mohn's rho", absolute=0.002)
RCM_PROFILE = Tolerance("Profiles of the objective and its parts", absolute=0.02)
RCM_REPLAY = Tolerance("SSB and catch of the returned model, simulated, against the fit's", 1e-9)

# Catch-MSY
ACCEPTED = Tolerance("Which runs are accepted")
CATCH_MSY = Tolerance("Parameters, resampled catches and MSY quantities", 1e-8)
CATCH_MSY_BIOMASS = Tolerance("Biomass and OFL", absolute=1e-7, unit="of k")
DLPROJ = Tolerance("`dlproj`", absolute=1e-7, unit="of k")
CATCH_MSY_TABLES = Tolerance("Rounded tables", absolute=1, unit="in the last decimal")
OWN_DRAWS = Tolerance(
    "With our own random numbers: accepted share and quantiles", absolute=5, unit="standard errors"
)

# Metrics and studies
METRICS = Tolerance("The ten metrics, and variants with other thresholds and windows", 1e-7, 1e-8)
ROUNDED = Tolerance(
    "`summary`, `Tplot`, `TradePlot`, `NOAA_plot` and `VOI` scores",
    absolute=0.5,
    unit="in the last printed digit",
)
VERDICTS = Tolerance("Satisficing flags, `Dom` sets, `Converge` counts, `VOI` ranks of the model")
WORMS = Tolerance("`wormplot` matrix", 1e-9)
EXCEPTIONAL = Tolerance("Exceptional circumstances: error rates, distances and limits", 1e-8)
TWO_RUNS = Tolerance("`PRBcalc`: statistics, distances and error rates", 1e-8, 1e-9)
LOWEST_COVERAGE = Tolerance("Coverage: largest shortfall from 95%", absolute=8, unit="points")
MEDIAN_COVERAGE = Tolerance("Coverage: distance of the median from 95%", absolute=2, unit="points")

# Files
REAL_SLOTS = Tolerance("Numbers in real data sheets, workbooks, part CSVs and R objects", 1e-9)
FROM_ASSESSMENT = Tolerance("`om_from_assessment` against `Assess2OM`, five cases", 1e-8)
REAL_HISTORY = Tolerance("Three real assessment-based models: SSB and removals", 2e-4, 1e-9)
REAL_SSB0 = Tolerance("Their SSB0", 1e-8, 1e-9)
REAL_MSY = Tolerance("Their MSY", 1e-7, 1e-9)
REAL_AT_FMSY = Tolerance("Their FMSY and SSBMSY", 2e-4, 1e-9)
SYNTHESIS_HISTORY = Tolerance(
    "13 Stock Synthesis reports: SSB, recruits, biomass, numbers, and catches by fleet", 1e-4
)
SYNTHESIS_MSY = Tolerance("Their MSY and SSBMSY, against a separate calculation", 1e-3)
ICES_SLOTS = Tolerance("A real `FLStock` and real Lowestoft files: the arrays", 1e-9)
ICES_HISTORY = Tolerance("Their SSB, catch and mean F, against a separate calculation", 1e-6)

ROWS = {each.name: each for each in list(globals().values()) if isinstance(each, Tolerance)}
