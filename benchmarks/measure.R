# Measure one R contender and print the result as JSON, by the rule of measure.py.
arguments <- commandArgs(trailingOnly = TRUE)
package <- arguments[1]
if (!suppressPackageStartupMessages(suppressWarnings(require(package, character.only = TRUE)))) {
  cat('{"absent": "missing"}\n')
  quit()
}
source("benchmarks/peers.R")
task <- get(arguments[2])
enough <- as.numeric(arguments[4])
most <- as.numeric(arguments[5])

read_table <- function(which) {
  data <- list()
  for (path in list.files(file.path(arguments[3], which), full.names = TRUE)) {
    parts <- strsplit(basename(path), ".", fixed = TRUE)[[1]]
    data[[parts[2]]] <- readBin(path, parts[3], file.size(path) / if (parts[3] == "double") 8 else 4)
  }
  as.data.frame(data)
}

peak <- function() {
  if (!file.exists("/proc/self/status")) return(NaN)
  1024 * as.numeric(gsub("\\D", "", grep("VmHWM", readLines("/proc/self/status"), value = TRUE)))
}

now <- function() as.numeric(Sys.time())

invisible(task(read_table("warm-up")))
data <- read_table("full")
invisible(gc())
if (file.exists("/proc/self/clear_refs")) cat("5", file = "/proc/self/clear_refs")
before <- peak()
wall <- c()
began <- now()
processor <- proc.time()
repeat {
  start <- now()
  answer <- task(data)
  wall <- c(wall, now() - start)
  if (length(wall) == 1) memory <- peak() - before
  if (now() - began >= if (length(wall) >= 3) enough else most) break
}
processor <- sum((proc.time() - processor)[1:2])

listed <- function(values) paste(sprintf("%.17g", values), collapse = ", ")
cat(sprintf(
  '\n{"seconds": %g, "processor": %g, "runs": %d, "memory": %g, "estimates": [%s], "errors": [%s], "version": "%s on R %s"}\n',
  min(wall), processor / length(wall), length(wall), memory,
  listed(answer$estimates), listed(answer$errors), packageVersion(package), getRversion()
))
