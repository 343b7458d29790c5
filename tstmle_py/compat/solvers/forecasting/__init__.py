"""Models that forecast one series from its own past. statsmodels is imported on first use."""
