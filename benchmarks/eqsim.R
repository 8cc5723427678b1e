# Times the work of eqsim.py in EqSim. Fitting its stock-recruit curves is not counted.
if (installed("FLCore") && installed("msy")) {
  labels <- list(age = seq_along(job$weight), year = seq_len(nrow(job$numbers)))
  by_age <- function(values) FLQuant(values, dimnames = labels)
  stock <- FLStock(by_age(1))
  stock.n(stock) <- by_age(t(job$numbers))
  harvest(stock) <- FLQuant(t(job$f_at_age), dimnames = labels, units = "f")
  m(stock) <- by_age(job$natural_mortality)
  mat(stock) <- by_age(job$maturity)
  stock.wt(stock) <- catch.wt(stock) <- landings.wt(stock) <- by_age(job$weight)
  harvest.spwn(stock) <- m.spwn(stock) <- by_age(0)
  total <- harvest(stock) + m(stock)
  caught <- stock.n(stock) * harvest(stock) / total * (1 - exp(-total))
  catch.n(stock) <- landings.n(stock) <- caught
  catch(stock) <- landings(stock) <- quantSums(caught * catch.wt(stock))
  range(stock, c("minfbar", "maxfbar")) <- c(4, 8)

  fit <- eqsr_fit(stock, nsamp = job$nsim, models = "Bevholt")
  lowest <- min(ssb(stock))
  timed("scan", eqsim_run(
    fit, Fscan = job$scan, Nrun = job$years, Blim = lowest / 2, Bpa = lowest, verbose = FALSE
  ))
}
