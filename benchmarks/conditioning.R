# Times SAMtool's RCM on the work in job.json, if it is installed. conditioning.py calls it.
job <- jsonlite::fromJSON("job.json")

# JSON has no type for a missing number, so an array of them all arrives as logical.
as_numbers <- function(value) {
  if (is.list(value)) return(lapply(value, as_numbers))
  if (is.logical(value) && anyNA(value)) storage.mode(value) <- "double"
  value
}

filled <- function(class, slots) {
  object <- suppressMessages(new(class))
  for (name in intersect(names(slots), slotNames(object))) {
    if (length(slots[[name]])) slot(object, name, check = FALSE) <- as_numbers(slots[[name]])
  }
  object
}

if (suppressMessages(require("SAMtool", character.only = TRUE, quietly = TRUE))) {
  inputs <- list(filled("OM", job$om), filled("RCMdata", job$data[names(job$data) != "Misc"]))
  seconds <- system.time(do.call(RCM, c(inputs, as_numbers(job$settings), silent = TRUE)))
  cat("\ntimed RCM", seconds[["user.self"]] + seconds[["sys.self"]], "\n")
}
