# Answers one command a line for benchmarks/peers.py. Matrices come and go as raw doubles.
suppressPackageStartupMessages(library(ranger))

read_matrix <- function(path, rows) {
  as.data.frame(matrix(readBin(path, "double", file.size(path) / 8), nrow = rows, byrow = TRUE))
}
timed <- function(work) {
  start <- Sys.time()
  force(work)
  cat(as.numeric(Sys.time() - start, units = "secs"), "\n")
  flush(stdout())
}

input <- file("stdin", "r")
while (length(words <- scan(input, "", nlines = 1, quiet = TRUE))) {
  numbers <- as.numeric(words[-(1:2)])
  table <- read_matrix(words[2], numbers[1])
  threads <- numbers[2]
  if (words[1] == "fit") {
    timed(forest <- ranger(
      x = table[-1], y = table[[1]], num.trees = numbers[3], sample.fraction = numbers[4],
      replace = FALSE, min.node.size = numbers[5], mtry = numbers[6], seed = numbers[7],
      keep.inbag = TRUE, num.threads = threads, verbose = FALSE
    ))
  } else {
    timed({
      answer <- suppressWarnings(predict(forest, table[-1], type = "se", num.threads = threads))
      writeBin(c(answer$predictions, answer$se), words[2])
    })
  }
}
