# R's answers for the dynamic model's special cases: Rscript tests/reference/dynamic.R
source("tests/reference/common.R")
suppressPackageStartupMessages(library(timereg))

# timereg breaks ties at random, so it gets times without any; the tests use the same.
veteran <- load_data("veteran")
veteran$untied <- veteran$time + veteran$subject / 1000
heart <- load_data("heart")
heart$untied <- heart$stop + seq_len(nrow(heart)) / 1e4
heart$from <- ifelse(heart$start > 0, c(0, head(heart$untied, -1)), 0)
bladder <- subset(load_data("bladder1"), stop > start)

curves <- function(fit) {
  list(
    time = fit$cum[-1, 1], estimate = unname(fit$cum[-1, -1]),
    variance = unname(fit$var.cum[-1, -1]), robust = unname(fit$robvar.cum[-1, -1])
  )
}

cox <- function(formula, data, ...) {
  fit <- do.call(coxph, list(formula, data, ties = "breslow", control = tight, robust = TRUE, ...))
  list(
    coef = unname(coef(fit)), covariance = unname(vcov(fit)),
    martingale = unname(residuals(fit)), concordance = unname(concordance(fit)$concordance),
    dfbeta = unname(residuals(fit, "dfbeta"))
  )
}

tied <- aareg(Surv(time, status) ~ karno + trt, veteran, nmin = 20)
mixed <- cox.aalen(
  Surv(untied, status) ~ trt + prop(karno) + prop(age), veteran,
  max.time = 300, n.sim = 0, Nit = 50, max.timepoint.sim = NULL
)
groups <- survfit(Surv(time, status) ~ trt, veteran, ctype = 1, robust = TRUE, id = subject)

store(list(
  aalen = curves(aalen(Surv(untied, status) ~ karno + trt, veteran, max.time = 300, n.sim = 0)),
  aalen_clustered = curves(aalen(
    Surv(untied, status) ~ karno + trt, veteran,
    max.time = 300, n.sim = 0, clusters = veteran$family
  )),
  aalen_intervals = curves(aalen(
    Surv(from, untied, event) ~ age + surgery, heart,
    max.time = 1000, n.sim = 0, id = heart$id
  )),
  aalen_tied = list(time = tied$times, estimate = unname(apply(tied$coefficient, 2, cumsum))),
  cox_aalen = c(curves(mixed), list(coef = as.vector(mixed$gamma), covariance = unname(mixed$robvar.gamma))),
  cox = cox(Surv(time, status) ~ karno + celltype, veteran),
  cox_weighted = cox(Surv(time, status) ~ karno + celltype, veteran, weights = veteran$w, cluster = veteran$family),
  means = cox(Surv(start, stop, status == 1) ~ treatment + number + size, bladder, cluster = bladder$id),
  groups = list(
    trt = rep(1:2, groups$strata), time = groups$time, cumhaz = groups$cumhaz, se = groups$std.chaz
  )
), "dynamic")
