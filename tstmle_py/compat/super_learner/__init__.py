"""The R package SuperLearner."""
