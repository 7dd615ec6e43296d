# Cox fits with Breslow's ties, which all-ph fits must equal: Rscript tests/reference/yang_prentice.R
source("tests/reference/common.R")

fit_case <- function(name, response, terms, patient, times, weighted = FALSE, clustered = FALSE) {
  d <- load_data(name)
  if (!weighted) d$w <- 1
  d$unit <- if (clustered) d$family else d$subject
  robust <- weighted || clustered
  formula <- as.formula(paste(response, "~", terms))
  fit <- if (robust) {
    coxph(formula, d, weights = w, cluster = unit, ties = "breslow", control = tight, model = TRUE)
  } else {
    coxph(formula, d, ties = "breslow", control = tight, model = TRUE)
  }
  curve <- summary(survfit(fit, as.data.frame(patient), ctype = 1, stype = 2), times = times)
  list(
    data = name, response = response, terms = terms, weighted = weighted, clustered = clustered,
    patient = patient, times = times, coef = unname(coef(fit)), var = unname(fit$var),
    gain = diff(fit$loglik), survival = curve$surv, se = curve$std.err,
    martingale = unname(residuals(fit)), score = unname(residuals(fit, "score")),
    concordance = concordance(fit)$concordance
  )
}

right <- "Surv(time, status)"
counting <- "Surv(start, stop, event)"
veteran <- list(karno = 70, age = 50, site = 1)
heart <- list(age = -5, transplant = 1, surgery = 0, site = 0)
store(list(cases = list(
  fit_case("veteran", right, "karno + age", veteran, c(10, 100, 300)),
  fit_case("veteran", right, "karno + age + strata(site)", veteran, c(10, 100, 300)),
  fit_case("veteran", right, "karno + age", veteran, c(10, 100, 300), weighted = TRUE),
  fit_case("heart", counting, "age + transplant + surgery", heart, c(10, 100, 900)),
  fit_case("heart", counting, "age + transplant + strata(site)", heart, c(10, 100, 900), TRUE, TRUE)
)), "yang_prentice")
