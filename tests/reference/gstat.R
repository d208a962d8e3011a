# Universal kriging by gstat at fixed parameters. Rscript gstat.R writes gstat.json beside it.
library(gstat)
set.seed(1)
places <- function(n) data.frame(east = round(runif(n, 0, 1000)), north = round(runif(n, 0, 1000)), x = round(rnorm(n), 3))
old <- places(50)
new <- places(8)
old$y <- round(2 * old$x + sin(old$east / 200) + cos(old$north / 150) + rnorm(50, 0, 0.2), 3)
models <- list(
  exponential = vgm(1.2, "Exp", 250, 0.1),
  anisotropic = vgm(1.2, "Mat", 150, 0.1, kappa = 1.5, anis = c(60, 0.4)),
  two_scales = vgm(0.7, "Mat", 300, kappa = 1.5, add.to = vgm(0.5, "Mat", 40, 0.1, kappa = 2.5))
)
kriged <- lapply(models, function(model) {
  found <- krige(y ~ x, ~ east + north, old, new, model, debug.level = 0)
  list(mean = found$var1.pred, variance = found$var1.var)
})
jsonlite::write_json(list(old = old, new = new, kriged = kriged), "gstat.json", digits = 12, dataframe = "columns")
