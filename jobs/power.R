# The power of a two-sample t test: parallel-regen run jobs/power.R:trial --sweep n=20,40,60,80 --precision 0.02
# The exact answers are those of power.t.test(n, delta = 0.5, strict = TRUE).

trial <- function(n = 30, effect = 0.5, sig.level = 0.05) {
  control <- rnorm(n)
  treated <- rnorm(n, mean = effect)
  test <- t.test(treated, control, var.equal = TRUE)
  list(power = test$p.value < sig.level, difference = mean(treated) - mean(control))
}
