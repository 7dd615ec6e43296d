# Shared by the scripts that store R's answers. Run them from the repository's root.
suppressPackageStartupMessages({
  library(survival)
  library(jsonlite)
})

# The same made-up weights and groups as tests/support/data.py.
load_data <- function(name) {
  d <- read.csv(file.path("survform", "datasets", "data", paste0(name, ".csv")))
  row <- seq_len(nrow(d))
  d$subject <- if ("id" %in% names(d)) d$id else row
  d$w <- 0.5 + (d$subject * 7) %% 5 / 2
  d$f <- 1 + d$subject %% 3
  d$family <- d$subject %/% 3
  d$site <- d$subject %% 2
  d
}

tight <- coxph.control(eps = 1e-13, toler.chol = 1e-14, iter.max = 100)

store <- function(value, name) {
  value$versions <- list(R = as.character(getRversion()), survival = as.character(packageVersion("survival")))
  json <- toJSON(value, digits = I(13), auto_unbox = TRUE, na = "null", null = "null")
  connection <- gzfile(file.path("tests", "reference", paste0(name, ".json.gz")), "w")
  writeLines(json, connection)
  close(connection)
}
