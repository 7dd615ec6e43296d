# R's coefficients, errors and log-likelihoods: Rscript tests/reference/hazard.R
source("tests/reference/common.R")
suppressPackageStartupMessages(library(timereg))

studies <- list(
  veteran = list(stop = "time", event = "status", x = "karno", rest = "celltype + age", cuts = c(30, 100)),
  lung = list(stop = "time", event = "status == 2", x = "sex", rest = "ph.ecog + age", cuts = c(180, 365)),
  pbc = list(stop = "time", event = "status == 2", x = "edema", rest = "log(bili) + sex", cuts = c(1000, 2500)),
  heart = list(start = "start", stop = "stop", event = "event", x = "age", rest = "transplant + surgery", cuts = c(30, 100)),
  cgd = list(start = "tstart", stop = "tstop", event = "status", x = "age", rest = "treat + steroids", cuts = c(100, 250))
)

fit_case <- function(name, effect, ties, stratified, weighting, clustered, split) {
  s <- studies[[name]]
  d <- load_data(name)
  d$from <- if (is.null(s$start)) 0 else d[[s$start]]
  d$to <- d[[s$stop]]
  d$failed <- as.numeric(eval(parse(text = s$event), d))
  d$x <- d[[s$x]]
  d$unit <- if (clustered) d$family else d$subject
  if (weighting == "frequency") {
    copy <- sequence(d$f)
    d <- d[rep(seq_len(nrow(d)), d$f), ]
    if (!clustered) d$unit <- d$unit * 10 + copy
  }
  if (weighting != "sampling") d$w <- 1
  robust <- clustered || weighting == "sampling" || name == "cgd"
  lead <- "x"
  if (split) d <- survSplit(Surv(from, to, failed) ~ ., d, cut = 50)
  if (effect == "steps") {
    d <- survSplit(Surv(from, to, failed) ~ ., d, cut = s$cuts, episode = "period")
    period <- findInterval(d$to, s$cuts, left.open = TRUE)
    for (j in 0:2) d[[paste0("x", j)]] <- d$x * (period == j)
    lead <- "x0 + x1 + x2"
  }
  if (effect == "tt") {
    # tt() can crash R with strata, so beyond the plain case the rows are cut at each event time.
    plain <- !robust && weighting == "none" && !stratified
    if (!plain) {
      d <- survSplit(Surv(from, to, failed) ~ ., d, cut = unique(d$to[d$failed == 1]))
      d$x_log_t <- d$x * log(d$to)
    }
    lead <- if (plain) "x + tt(x)" else "x + x_log_t"
  }
  response <- if (all(d$from == 0)) "Surv(to, failed)" else "Surv(from, to, failed)"
  formula <- as.formula(paste(response, "~", lead, "+", s$rest, if (stratified) "+ strata(site)"))
  arguments <- list(formula, d, ties = ties, control = tight, tt = function(x, t, ...) x * log(t))
  if (weighting == "sampling") arguments$weights <- d$w
  if (robust) arguments$cluster <- d$unit
  fit <- do.call(coxph, arguments)
  list(
    data = name, effect = effect, ties = ties, stratified = stratified, weighting = weighting,
    clustered = clustered, split = split, robust = robust,
    coef = unname(coef(fit)), se = unname(sqrt(diag(vcov(fit)))), llf = fit$loglik[2]
  )
}

grid <- expand.grid(
  name = names(studies), effect = c("ph", "tt", "steps"), ties = c("efron", "breslow"),
  stratified = c(FALSE, TRUE), weighting = c("none", "sampling", "frequency"),
  clustered = c(FALSE, TRUE), split = c(FALSE, TRUE), stringsAsFactors = FALSE
)
# heart and cgd have start/stop rows already; the others are split for the plain model.
grid <- grid[!grid$split | (grid$effect == "ph" & !grid$name %in% c("heart", "cgd")), ]
cox <- lapply(seq_len(nrow(grid)), function(i) do.call(fit_case, grid[i, ]))

# timereg breaks ties at random, so each time is moved by a small amount of its own.
lin_ying <- function(name, terms) {
  s <- studies[[name]]
  d <- load_data(name)
  d$from <- if (is.null(s$start)) 0 else d[[s$start]] + (d[[s$start]] > 0) * d$subject / 1000
  d$to <- d[[s$stop]] + d$subject / 1000
  d$failed <- as.numeric(eval(parse(text = s$event), d))
  response <- if (is.null(s$start)) "Surv(to, failed)" else "Surv(from, to, failed)"
  formula <- as.formula(paste(response, "~", paste0("const(", terms, ")", collapse = " + ")))
  fit <- aalen(formula, d, id = d$subject, n.sim = 0, max.time = max(d$to))
  list(
    data = name, terms = terms, coef = c(fit$gamma), se = sqrt(diag(fit$var.gamma)),
    robust_se = sqrt(diag(fit$robvar.gamma)),
    time = fit$cum[, 1], baseline = fit$cum[, 2], baseline_se = sqrt(fit$robvar.cum[, 2])
  )
}
additive <- list(
  lin_ying("veteran", c("karno", "age", "trt")),
  lin_ying("lung", c("age", "sex")),
  lin_ying("pbc", c("age", "bili", "edema")),
  lin_ying("heart", c("age", "transplant", "surgery"))
)
store(list(studies = studies, cox = cox, additive = additive), "hazard")
