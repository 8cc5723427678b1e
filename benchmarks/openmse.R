# Times the work of compare.py with whichever of the R packages are installed.
model <- function(nsim) filled("OM", modifyList(job$om, list(nsim = nsim)))

project <- function(history, mp) Project(history, mp, silent = TRUE, checkMPs = FALSE)

if (installed("MSEtool") && installed("DLMtool")) {
  history <- timed("history", Simulate(model(job$nsim), silent = TRUE))
  for (mp in job$mps) timed(mp, project(history, mp))
}

if (installed("SAMtool")) {
  history <- Simulate(model(job$assessed_nsim), silent = TRUE)
  timed("SCA_4010", project(history, "SCA_4010"))
  interim <- make_interim_MP(SCA, HCR_MSY, assessment_interval = 5)
  history@OM@interval <- 1
  timed("interim", project(history, "interim"))
}

if (installed("fishmethods")) {
  uniform <- function(bounds) list(dist = "unif", low = bounds[1], up = bounds[2], mean = 0, sd = 0)
  timed("catch-MSY", catchmsy(
    year = seq_along(job$catch), catch = job$catch, nsims = job$draws,
    l0 = list(low = 0.8, up = 0.8, step = 0), k = uniform(job$k), r = uniform(job$r),
    lt = list(low = job$lt[1], up = job$lt[2], refyr = length(job$catch) + 1),
    grout = 0, catchout = 0
  ))
}
