"""Draw the README's picture from sleep.csv."""

from pathlib import Path

from matplotlib.figure import Figure

import tstmle_py as ts

root = Path(__file__).parents[1]
result = ts.estimate_effect(
    root / "examples" / "sleep.csv",
    "walk",
    "sleep",
    covariates=["stress"],
    pre_treatment=["weekend"],
    time="date",
    probability=0.5,
    delay=range(5),
)
figure = Figure(figsize=(10, 2.9), layout="constrained")
left, right = figure.subplots(1, 2, width_ratios=(4, 3))
ts.plots.series(result, left)
ts.plots.delays(result, right)
figure.savefig(root / "docs" / "images" / "sleep.png", dpi=110)
