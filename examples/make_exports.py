"""Write mood.csv and watch.csv: a simulated mood diary and sleep table, as apps export them.

A day with a walk adds 25 minutes to that night's sleep, and half a point to the day's mood.
"""

from pathlib import Path

import numpy as np
import pandas as pd

chance, entries, nights = np.random.default_rng(0), [], []
for day in pd.date_range("2025-03-03", periods=120):
    walk, bed = chance.random() < 0.5, round(chance.normal(1420, 35))
    for hour in sorted(chance.choice([9, 13, 20], chance.integers(1, 3), replace=False)):
        tags = ["walk"] * walk + [t for t in ("work", "friends", "tea") if chance.random() < 0.4]
        mood = ["bad", "meh", "good"][np.clip(round(chance.normal(0.8 + walk / 2, 0.7)), 0, 2)]
        entries.append((day.date(), f"{hour}:00", mood, " | ".join(tags)))
    slept = round(410 + 25 * walk - (bed - 1420) / 2 + chance.normal(0, 25))
    clock = f"{day + pd.Timedelta(minutes=bed):%I:%M %p}"
    cells = (f"{slept // 60}h {slept % 60}min", clock, f"{chance.integers(50, 62)} bpm")
    nights.append((f"{day:%b %d, %Y}", *(cells if chance.random() < 0.95 else ["--"] * 3)))
for name, rows, columns in (
    ("mood.csv", entries, ["date", "time", "mood", "activities"]),
    ("watch.csv", nights, ["Date", "Duration", "Bedtime", "Pulse"]),
):
    pd.DataFrame(rows[::-1], columns=columns).to_csv(Path(__file__).with_name(name), index=False)
