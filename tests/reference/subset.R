# The PAF by sex among people of 55 or more, from subset() in R's survey package (4.1.1).
# From this folder: python write_survey.py | Rscript subset.R > subset.csv
suppressMessages(library(survey))
options(survey.lonely.psu = "adjust")
people <- read.csv(file("stdin"))
people$known <- !is.na(people$ssb_ml) & people$weight > 0
people$risk <- ifelse(people$known, 1.27^(people$ssb_ml / 355), 0)
people$one <- 1
jackknife <- sapply(0:9, function(at) people$weight * (people$psu %% 10 != at) * 10 / 9)

designs <- list(
  design = svydesign(ids = ~psu, strata = ~stratum, weights = ~weight, data = people),
  replicates = svrepdesign(
    data = people, weights = ~weight, repweights = jackknife, type = "JK1", scale = 0.9, mse = TRUE
  )
)
result <- NULL
for (case in names(designs)) for (label in c("female", "male")) {
  older <- subset(designs[[case]], known & age >= 55 & sex == label)
  ratio <- svyratio(~one, ~risk, older)
  result <- rbind(result, data.frame(
    case, sex = label, estimate = 1 - coef(ratio)[[1]], std_error = SE(ratio)[[1]], dof = degf(older)
  ))
}
write.csv(result, stdout(), row.names = FALSE, quote = FALSE)
