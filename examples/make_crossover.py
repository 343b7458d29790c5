"""Write crossover.csv: a simulated trial of 12 weeks, shuffled in pairs of one week on and one off.

The tablet lowers pain by 1.5 points. It takes two days to start working, and two to wear off.
"""

from pathlib import Path

import numpy as np
import pandas as pd

chance = np.random.default_rng(0)
tablet = np.repeat([chance.permutation(2) for _ in range(6)], 7)
felt, noise = np.convolve(tablet, [0.4, 0.3, 0.3])[:84], np.zeros(84)
for day in range(84):
    noise[day] = 0.6 * noise[day - 1] + chance.normal(0, 0.9)
diary = pd.DataFrame(
    {
        "date": pd.date_range("2025-03-03", periods=84).date,
        "week": np.arange(84) // 7 + 1,
        "tablet": np.where(tablet, "yes", "no"),
        "pain": np.clip(np.round(5.5 - 1.5 * felt + noise), 0, 10).astype(int),
    }
)
diary[chance.random(84) > 0.06].to_csv(Path(__file__).with_name("crossover.csv"), index=False)
