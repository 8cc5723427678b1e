# Times the work of flasher.py in FLasher: one call of fwd() a year, for all iterations at once.
# It is given an FLBiol and an FLFishery of two years, which it need not convert or search.
if (installed("FLCore") && installed("FLasher")) {
  nsim <- length(job$catch)
  labels <- list(age = seq_along(job$weight), year = 1:2, iter = seq_len(nsim))
  by_age <- function(values) FLQuant(values, dimnames = labels)
  in_both_years <- function(by_sim) by_age(c(rbind(t(by_sim), t(by_sim))))
  noise <- function(count, sd) rlnorm(count, -sd^2 / 2, sd)

  stock <- FLStock(by_age(1))
  stock.n(stock) <- in_both_years(job$numbers)
  harvest(stock) <- FLQuant(in_both_years(job$f_at_age), units = "f")
  m(stock) <- by_age(job$natural_mortality)
  mat(stock) <- by_age(job$maturity)
  stock.wt(stock) <- catch.wt(stock) <- by_age(job$weight)
  landings.wt(stock) <- discards.wt(stock) <- by_age(job$weight)
  harvest.spwn(stock) <- m.spwn(stock) <- discards.n(stock) <- by_age(0)
  total <- harvest(stock) + m(stock)
  caught <- stock.n(stock) * harvest(stock) / total * (1 - exp(-total))
  catch.n(stock) <- landings.n(stock) <- caught

  fish <- as(stock, "FLBiol")
  fleet <- as(stock, "FLFishery")
  names(fleet) <- "B"
  h <- job$steepness
  rec(fish) <- predictModel(model = bevholt()$model, params = FLPar(
    a = 4 * h * job$unfished_recruits / (5 * h - 1), b = job$unfished_ssb * (1 - h) / (5 * h - 1)
  ))

  project <- function() {
    index_sd <- sqrt(log(1 + job$index_cv^2))
    index <- job$biomass * noise(length(job$biomass), index_sd)
    rate <- job$catch / rowMeans(index)
    deviances <- FLQuant(1, dimnames = replace(labels, "age", 1))
    control <- fwdControl(list(year = 2, quant = "catch", biol = 1, value = job$catch))
    ssb <- catch <- matrix(NA, nsim, job$years)
    for (year in seq_len(job$years)) {
      control@iters[1, "value", ] <- rate * rowMeans(index)
      deviances[, 2] <- noise(nsim, job$recruitment_sd)
      step <- fwd(fish, fleet, control, deviances = deviances)
      numbers <- matrix(step$biol@n[, 2], ncol = nsim)
      ssb[, year] <- colSums(numbers * job$weight * job$maturity)
      catch[, year] <- colSums(matrix(step$fishery[[1]]@landings.n[, 2], ncol = nsim) * job$weight)
      index <- cbind(index[, -1], colSums(numbers * job$weight) * noise(nsim, index_sd))
      # The window moves on: this year is the next call's first.
      fish@n[] <- step$biol@n[, c(2, 2)]
      fleet@effort[] <- step$fishery@effort[, c(2, 2)]
    }
    list(ssb = mean(ssb), catch = mean(catch))
  }

  set.seed(1)
  means <- timed("projection", project())
  for (name in names(means)) reported(name, means[[name]])
}
