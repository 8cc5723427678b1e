# Times the work of several.py in openMSE: the history, then one MP for each stock.
if (installed("MSEtool") && installed("DLMtool")) {
  model <- readRDS(job$file)
  model@nsim <- job$nsim
  history <- timed("history", SimulateMOM(model, parallel = FALSE, silent = TRUE))
  by_stock <- rep(list(job$mp), length(model@Stocks))
  timed("projection", ProjectMOM(history, by_stock, silent = TRUE, checkMPs = FALSE))
}
