# R's curves, residuals and tests for Cox fits: Rscript tests/reference/curves.R
source("tests/reference/common.R")

models <- list(
  list(data = "veteran", formula = "Surv(time, status) ~ karno + celltype + age",
       new = data.frame(karno = c(40, 80), celltype = c("large", "adeno"), age = c(70, 55))),
  list(data = "lung", formula = "Surv(time, status == 2) ~ age + ph.ecog + strata(sex)",
       new = data.frame(age = c(50, 70), ph.ecog = c(0, 2), sex = c(1, 2))),
  list(data = "pbc", formula = "Surv(time, status == 2) ~ log(bili) + edema + offset(age / 50)",
       new = data.frame(bili = c(1, 5), edema = c(0, 0.5), age = c(40, 60))),
  list(data = "heart", formula = "Surv(start, stop, event) ~ age + transplant + surgery",
       new = data.frame(id = c(1, 1, 2, 2), start = c(0, 40, 10, 1900), stop = c(40, 2000, 1900, 2000),
                        age = c(-5, -5, 5, 5), transplant = c(0, 1, 0, 0), surgery = c(0, 0, 1, 1))),
  list(data = "heart", formula = "Surv(start, stop, event) ~ age + year + strata(transplant)",
       new = data.frame(id = 1, start = c(0, 40), stop = c(40, 2000), age = -5, year = 3, transplant = c(0, 1)))
)

# Along a path, survfit differentiates as if the current values had held ever since time 0.
# The delta method proper: its baseline variance, plus the numerical slope of its own curve.
delta_method_se <- function(fit, new, refit) {
  exact <- fit
  exact$var[] <- 0
  baseline <- survfit(exact, newdata = new, id = id)$std.err^2
  slope <- sapply(seq_along(coef(fit)), function(j) {
    step <- replace(0 * coef(fit), j, 1e-5 * sqrt(fit$var[j, j]))
    at <- function(b) survfit(refit(b), newdata = new, id = id)$cumhaz
    (at(coef(fit) + step) - at(coef(fit) - step)) / (2 * step[j])
  })
  sqrt(baseline + rowSums((slope %*% fit$var) * slope))
}

one_curve <- function(fit, new, refit) {
  delta_se <- NULL
  if ("id" %in% names(new)) {
    new$event <- 0
    curve <- survfit(fit, newdata = new, id = id)
    delta_se <- delta_method_se(fit, new, refit)
    shift <- new$start[1]  # R restarts the clock where a path begins.
  } else {
    curve <- survfit(fit, newdata = new)
    shift <- 0
  }
  list(time = curve$time + shift, survival = c(curve$surv), cumhaz = c(curve$cumhaz), cumhaz_se = c(curve$std.err),
       delta_se = delta_se)
}

cox_case <- function(model, ties) {
  d <- load_data(model$data)
  fit <- coxph(as.formula(model$formula), d, ties = ties, control = tight, model = TRUE, x = TRUE)
  refit <- function(b) coxph(as.formula(model$formula), d, ties = ties, init = b, iter.max = 0, model = TRUE)
  new <- model$new
  subjects <- split(new, if ("id" %in% names(new)) new$id else seq_len(nrow(new)))
  kinds <- c(martingale = "martingale", deviance = "deviance", score = "score", dfbeta = "dfbeta",
             schoenfeld = "schoenfeld", scaled_schoenfeld = "scaledsch")
  transforms <- c("km", "rank", "identity", "log")
  c(model, list(
    ties = ties,
    curves = unname(lapply(subjects, one_curve, fit = fit, refit = refit)),
    residuals = lapply(kinds, function(kind) unname(residuals(fit, kind))),
    zph = sapply(transforms, function(t) unname(cox.zph(fit, transform = t)$table), simplify = FALSE),
    concordance = concordance(fit)$concordance
  ))
}
cox <- do.call(c, lapply(c("efron", "breslow"), function(ties) lapply(models, cox_case, ties = ties)))

km_case <- function(data, formula, keywords = list()) {
  d <- load_data(data)
  arguments <- list(as.formula(formula), d, conf.type = "log-log")
  if (!is.null(keywords$weights)) arguments <- c(arguments, list(weights = d$w, robust = TRUE))
  if (!is.null(keywords$cluster)) arguments$cluster <- d$family
  fit <- do.call(survfit, arguments)
  s <- summary(fit)
  means <- summary(fit, rmean = 300)$table
  list(data = data, formula = formula, keywords = keywords, group = as.character(s$strata), time = s$time,
       survival = s$surv, se = s$std.err, lower = s$lower, upper = s$upper,
       rmst = unname(means[, "rmean"]), rmst_se = unname(means[, "se(rmean)"]))
}
km <- list(
  km_case("veteran", "Surv(time, status) ~ trt"),
  km_case("heart", "Surv(start, stop, event) ~ surgery"),
  km_case("lung", "Surv(time, status == 2) ~ sex", list(weights = "w")),
  km_case("lung", "Surv(time, status == 2) ~ sex", list(cluster = "family"))
)
store(list(cox = cox, km = km), "curves")
