"""Short ways to read a few cells or a few lines."""

import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import tstmle_py as ts

FAULTS = Path(__file__).parent / "faults"
nan = np.nan


def read_cells(cells, name="v", **reading):
    """One column's values. An estimator's refusal of it is raised."""
    table = ts.read(pd.DataFrame({name: cells}), reading=ts.Reading(**reading))
    if name in table.attrs["unread"]:
        raise ts.InputError(table.attrs["unread"][name])
    return table[name].tolist()


def files(folder, *texts):
    """Write each text, whose rows are parted by " / ", to a file of its own."""
    paths = [folder / f"{name}.csv" for name in ("first", "second", "third")[: len(texts)]]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text.replace(" / ", "\n") + "\n", "utf-8")
    return paths


def assert_columns(table, **columns):
    for name, expected in columns.items():
        np.testing.assert_allclose(table[name].to_numpy(dtype=float), expected, err_msg=name)


def said(table):
    return " ".join(table.attrs["remarks"])


def warned(*arguments, **options):
    """The text of what `ts.read` warns of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ts.read(*arguments, **options)
    return " ".join(str(warning.message) for warning in caught)


def offered(message):
    """The first option that a message offers, as it would be pasted into a shell."""
    return shlex.join(shlex.split(re.search(r"\((--.*?)(?: or --[^)]*)?\)", message)[1]))
