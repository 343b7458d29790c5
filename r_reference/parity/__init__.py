"""Python against the R packages, live or from recordings."""
