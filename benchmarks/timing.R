# What the R scripts share. timing.py runs this first, in a folder that holds job.json.
job <- jsonlite::fromJSON("job.json")
installed <- function(name) suppressMessages(require(name, character.only = TRUE, quietly = TRUE))

timed <- function(name, work) {
  seconds <- system.time(result <- work)
  cat("\ntimed", name, seconds[["user.self"]] + seconds[["sys.self"]], "\n")
  invisible(result)
}
