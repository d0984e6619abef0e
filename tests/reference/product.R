# BMI, smoking and sugary drinks together on NHANES 2017-2018, from R's survey package (4.1.1).
# From this folder, with PIFPAF_SHARED set: Rscript product.R > product.csv
suppressMessages(library(survey))
people <- read.csv(file.path(Sys.getenv("PIFPAF_SHARED"), "data", "nhanes_2017_2018_adults.csv"), na.strings = "")
design <- svydesign(~psu, strata = ~stratum, weights = ~wt_diet, data = people, nest = TRUE)
known <- complete.cases(people[c("bmi", "smoking", "ssb_g")]) & people$wt_diet > 0
beta <- log(c(bmi = 1.27, former = 1.3, current = 2.1, ssb_g = 1.27))
var_slope <- (log(1.38 / 1.16) / (2 * qnorm(0.975)))^2
var_beta <- c(var_slope, 0.01, 0.02, var_slope)

# Each person's risk with each set of factors left in (b, s, d), with none, and under a policy.
risks <- function(beta, inside) {
  bmi <- function(x) exp(beta[1] * pmax(x - 25, 0) / 5)
  b <- bmi(people$bmi)
  s <- exp(beta[2] * (people$smoking == "former") + beta[3] * (people$smoking == "current"))
  d <- exp(beta[4] * people$ssb_g / 355)
  policy <- bmi(pmin(people$bmi, 30)) * exp(beta[2] * (people$smoking != "never")) * sqrt(d)
  values <- cbind(none = 1, b, s, d, bs = b * s, bd = b * d, sd = s * d, bsd = b * s * d, policy)
  values[!inside, ] <- 0
  values
}
formulas <- expression(
  paf = 1 - none / bsd,
  pif = 1 - policy / bsd,
  bmi = (2 * (bsd - sd) + (bs - s) + (bd - d) + 2 * (b - none)) / (6 * bsd),
  smoking = (2 * (bsd - bd) + (bs - b) + (sd - d) + 2 * (s - none)) / (6 * bsd),
  ssb_g = (2 * (bsd - bs) + (bd - b) + (sd - s) + 2 * (d - none)) / (6 * bsd)
)
result <- NULL
for (case in names(formulas)) for (sex in c("female", "male")) {
  inside <- known & people$sex == sex
  at <- function(beta) eval(formulas[[case]], as.list(colSums(people$wt_diet * risks(beta, inside))))
  slope <- sapply(1:4, function(k) Im(at(beta + 1e-20i * (1:4 == k))) / 1e-20)
  sampled <- svycontrast(svytotal(risks(beta, inside), design), formulas[[case]])
  result <- rbind(result, data.frame(
    case, sex, estimate = coef(sampled)[[1]], sampling_se = SE(sampled)[[1]],
    std_error = sqrt(SE(sampled)[[1]]^2 + sum(slope^2 * var_beta)), n = sum(inside)
  ))
}
write.csv(result, stdout(), row.names = FALSE, quote = FALSE)
