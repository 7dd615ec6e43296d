# Stores R's answers for tests/assisted_cox: Rscript tests/reference/assisted_cox.R
# R has no such model, so it is built from two that it has. glm() gives m; each row then enters
# coxph() twice, as an event with the weight m and as a censoring with the weight 1 - m.
source("tests/reference/common.R")

lung <- subset(load_data("lung"), !is.na(ph.ecog))
lung$dead <- ifelse(lung$subject %% 4 == 0, NA, lung$status - 1)
lung$entry <- pmin(lung$subject %% 7 * 10, lung$time - 1)
lung$one <- 1
patient <- data.frame(age = 60, ph.ecog = 1, sex = 2, site = 1)
times <- c(100, 300, 600)
strict <- glm.control(epsilon = 1e-16, maxit = 1000)

assisted <- function(formula, link = "logit", weight = "one") {
  d <- lung
  d$weight <- d[[weight]]
  first <- suppressWarnings(
    glm(dead ~ time + age + sex, binomial(link), d, weights = weight, control = strict)
  )
  m <- predict(first, d, type = "response")
  twice <- rbind(transform(d, dead = 1, weight = weight * m), transform(d, dead = 0, weight = weight * (1 - m)))
  environment(formula) <- environment()
  second <- coxph(formula, twice, weights = weight, ties = "breslow", control = tight)
  wider <- suppressWarnings(update(first, . ~ . + ph.ecog))
  list(
    theta = unname(coef(first)), theta_se = unname(sqrt(diag(vcov(first)))), aic = AIC(first),
    rao = suppressWarnings(anova(first, wider, test = "Rao"))$Rao[2],
    coef = unname(coef(second)),
    cumhaz = summary(survfit(second, patient, se.fit = FALSE), times = times)$cumhaz
  )
}

plain <- Surv(time, dead) ~ age + ph.ecog
store(list(
  logit = assisted(plain),
  probit = assisted(plain, "probit"),
  cloglog = assisted(plain, "cloglog"),
  cauchit = assisted(plain, "cauchit"),
  weights = assisted(plain, weight = "w"),
  freq_weights = assisted(plain, weight = "f"),
  strata = assisted(Surv(time, dead) ~ age + ph.ecog + strata(sex)),
  offset = assisted(Surv(time, dead) ~ age + offset(ph.ecog / 2)),
  entry = assisted(Surv(entry, time, dead) ~ age + ph.ecog)
), "assisted_cox")
