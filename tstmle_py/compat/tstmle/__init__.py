"""The functions of the R packages tstmle and tstmle3."""
