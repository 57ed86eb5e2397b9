# Times R's mice or Amelia once, and prints the seconds for imputing and for fitting and pooling.
# Usage: Rscript peers.R mice|amelia DATA.csv M FORMULA [ORDERED COLUMN ...]
args <- commandArgs(trailingOnly = TRUE)
data <- read.csv(args[2], stringsAsFactors = TRUE, na.strings = "")
for (name in args[-(1:4)]) data[[name]] <- as.ordered(data[[name]])

impute <- function(m, cycles) {
  if (args[1] == "amelia") return(Amelia::amelia(data, m = m, p2s = 0))
  imputed <- mice::mice(data, m = m, maxit = cycles, printFlag = FALSE)
  mice::complete(imputed, "all")
  imputed
}
analyse <- function(imputed) {
  if (args[1] == "mice") summary(mice::pool(with(imputed, lm(as.formula(args[4])))))
}
now <- function() as.numeric(Sys.time())

invisible(analyse(impute(2, 1))) # loads and compiles the packages' code, off the clock
start <- now()
imputed <- impute(as.integer(args[3]), 10)
middle <- now()
invisible(analyse(imputed))
stopifnot(args[1] == "mice" || imputed$code == 1)
cat(middle - start, now() - middle, "\n")
