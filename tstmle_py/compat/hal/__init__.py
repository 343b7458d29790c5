"""hal9001's highly adaptive lasso, with its knots and defaults."""
