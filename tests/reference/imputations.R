# Rubin's rules on a simulated survey, from R's mitools (2.4) and survey (4.1.1).
# From this folder: python write_imputations.py | Rscript imputations.R > imputations.csv
suppressMessages({library(survey); library(mitools)})
options(survey.lonely.psu = "adjust", digits = 15)
data <- read.csv(file("stdin"))
designs <- svydesign(~psu, strata = ~stratum, weights = ~weight, nest = TRUE,
                     data = imputationList(split(data, data$imputation)))$designs
beta <- log(1.27)
formulas <- list(
  female = quote(1 - nf / rf),
  male = quote(1 - nm / rm),
  cases = quote(100 * (1 - nf / rf) + 200 * (1 - nm / rm)),
  difference = quote(nf / rf - nm / rm)
)

# One imputation's estimates, and their covariance from the design and from beta.
analyse <- function(design, var_beta) {
  female <- design$variables$sex == "female"
  values <- function(b) {
    rr <- exp(b * design$variables$ssb_ml / 355)
    cbind(nf = female, nm = !female, rf = female * rr, rm = (!female) * rr)
  }
  found <- svycontrast(svytotal(values(beta), design), formulas)
  moved <- as.list(colSums(weights(design) * values(beta + 1e-20i)))
  slope <- Im(sapply(formulas, eval, moved)) / 1e-20
  list(estimate = coef(found), variance = vcov(found) + var_beta * outer(slope, slope))
}

write.csv(row.names = FALSE, quote = FALSE, do.call(rbind, lapply(c(0, 0.002), function(var_beta) {
  each <- lapply(designs, analyse, var_beta)
  pooled <- MIcombine(lapply(each, `[[`, "estimate"), lapply(each, `[[`, "variance"))
  data.frame(var_beta, quantity = names(formulas), estimate = coef(pooled),
             std_error = sqrt(diag(vcov(pooled))), rubin_dof = pooled$df)
})))
