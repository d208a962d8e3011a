# gstat's side of satellite.py: Rscript satellite.R train.csv test.csv out.csv
# The variogram is from 10,000 of the cells, since its cost grows with the square of their number.
suppressMessages(library(gstat))
files <- commandArgs(trailingOnly = TRUE)
train <- read.csv(files[1])
test <- read.csv(files[2])
set.seed(0)
seconds <- system.time({
  trend <- lm(temp ~ lon + lat, train)
  train$rest <- residuals(trend)
  model <- fit.variogram(variogram(rest ~ 1, ~ lon + lat, train[sample(nrow(train), 10000), ]), vgm("Exp"))
  found <- krige(rest ~ 1, ~ lon + lat, train, test, model, nmax = 28, beta = 0, debug.level = 0)
})[["elapsed"]]
write.csv(data.frame(mean = predict(trend, test) + found$var1.pred, sd = sqrt(found$var1.var), seconds), files[3])
