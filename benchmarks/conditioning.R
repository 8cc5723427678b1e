# Times the work of conditioning.py in SAMtool's RCM.
if (installed("SAMtool")) {
  inputs <- list(filled("OM", job$om), filled("RCMdata", job$data[names(job$data) != "Misc"]))
  timed("conditioning", do.call(RCM, c(inputs, as_numbers(job$settings), silent = TRUE)))
}
