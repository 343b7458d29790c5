"""tmle3, ltmle and SuperLearner on both sides."""
