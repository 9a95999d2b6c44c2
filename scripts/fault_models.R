# The models in R that scripts/faults.py kills. See fault_jobs.py.

worker <- scan("/proc/self/stat", "", quiet = TRUE)[4]

spend <- function(draw) {
  Sys.sleep(0.01 * draw)
  log <- Sys.getenv("FAULTS_LOG")
  if (nzchar(log)) cat(sprintf("%.3f %s %.17g\n", as.numeric(Sys.time()), worker, draw), file = log, append = TRUE)
}

logged <- function() {
  x <- runif(1)
  spend(x)
  list(x = x)
}

# Its rarer labels first appear while the run goes on.
varied <- function() {
  spend(runif(1))
  list(winner = sample(c("a", "b", "c"), 1, prob = c(0.7, 0.29, 0.01)), path = cumsum(rnorm(4)), seen = table(rgeom(2, 0.7)))
}
