"""Write sleep.csv: a simulated diary in which a coin decides each day's evening walk.

A walk adds 24 minutes to that night's sleep, and through it 10 to the next.
"""

from pathlib import Path

import numpy as np
import pandas as pd

chance, rows, sleep, stress = np.random.default_rng(0), [], 420.0, 5.0
for day in pd.date_range("2025-01-06", periods=240):
    walk, weekend = chance.random() < 0.5, day.weekday() >= 4
    sleep = 412 + 0.4 * (sleep - 420) + 24 * walk + 20 * weekend - 7 * (stress - 5)
    sleep = round(sleep + chance.normal(0, 28))
    stress = np.clip(round(5 + 0.5 * (stress - 5) + chance.normal(0, 1.6)), 0, 10)
    rows.append((day.date(), int(weekend), "yes" if walk else "no", sleep, int(stress)))
diary = pd.DataFrame(rows, columns=["date", "weekend", "walk", "sleep", "stress"])
diary.to_csv(Path(__file__).with_name("sleep.csv"), index=False)
