"""Writes the cells.* workbooks beside this file, from simulated values.

It needs LibreOffice, which calculates the formulas and saves each kind of workbook:
python workbooks.py
"""

import subprocess
from datetime import date, datetime, time, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import openpyxl

ROWS = [
    ["day", "slept", "bed", "share", "done", "week", "failed", "sum", "text", "moment"],
    [date(2024, 2, 28), timedelta(minutes=423), time(23, 50), 0.57, True, 1, 1, "=1+1", "café"],
    [date(2024, 2, 29), None, time(0, 10), 0.5, False, None, "=1/0", "=2*2", "two  words"],
    [date(2024, 3, 1), timedelta(minutes=1510), time(23, 0), None, True, 2, 3, "=NA()", "сон"],
]

book = openpyxl.Workbook()
sheet = book.active
sheet.title, sheet["B1"] = "Data", "My diary"
for at, row in zip((3, 4, 5, 20), ROWS, strict=True):
    for column, value in enumerate([*row, datetime(2024, 1, 1, at, 30)][:10], start=2):
        sheet.cell(at, column, value)
    sheet.cell(at, 5).number_format = "0%"
sheet.merge_cells("G4:G5")
for name in ("Far", "Farther", "Farthest"):
    other = book.create_sheet(name)
    other["A1"], other["IV65536"] = "note", "stray"
with TemporaryDirectory() as folder:
    book.save(draft := Path(folder, "cells.xlsx"))
    for kind in ("xlsx", "xls", "ods"):
        here = Path(__file__).parent
        subprocess.run(["soffice", "--convert-to", kind, "--outdir", here, draft], check=True)
