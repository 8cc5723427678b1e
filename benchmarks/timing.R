# What the R scripts share. timing.py runs this first, in a folder that holds job.json.
job <- jsonlite::fromJSON("job.json")
installed <- function(name) suppressMessages(require(name, character.only = TRUE, quietly = TRUE))

reported <- function(name, value) cat("\nreported", name, value, "\n")

timed <- function(name, work) {
  seconds <- system.time(result <- work)
  reported(name, seconds[["user.self"]] + seconds[["sys.self"]])
  invisible(result)
}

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
