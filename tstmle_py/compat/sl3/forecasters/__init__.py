"""sl3's learners for time series."""
