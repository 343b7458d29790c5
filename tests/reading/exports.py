"""Simulated exports in the layouts of five kinds of app, each with the same table made by pandas.

Each function writes its files into the current folder, and returns the options of one command, the
prepared table, and the arguments that analyse that table.
"""

import numpy as np
import pandas as pd

DAYS = pd.date_range("2024-02-10", periods=70)
MOODS = ["awful", "bad", "meh", "good", "rad"]


def _clock(times):
    return pd.Series(times).dt.strftime("%I:%M %p").str.lstrip("0").to_numpy()


def mood_diary(chance):
    """Newest first, up to three entries a day, some days with none, and tags in one cell."""
    days = DAYS.repeat(np.r_[1, chance.choice(4, 68, p=[0.1, 0.5, 0.3, 0.1]), 1])
    at = (days + pd.to_timedelta(chance.integers(420, 1400, len(days)), unit="min")).sort_values()
    tags = np.array(["walk", "good meal", "friends", "work"])
    done = chance.random((len(at), 4)) < 0.35
    mood = (2 + done[:, 0] + chance.normal(size=len(at))).round().clip(0, 4).astype(int)
    pd.DataFrame(
        {
            "full_date": at.strftime("%Y-%m-%d"),
            "date": at.strftime("%B %d"),
            "weekday": at.day_name(),
            "time": _clock(at),
            "mood": np.array(MOODS)[mood],
            "activities": [" | ".join(tags[row]) for row in done],
            "note_title": "",
            "note": chance.choice(["", 'Tired, but "fine"', "One line\nand another"], len(at)),
        }
    )[::-1].to_csv("diary.csv", index=False, encoding="utf-8-sig")
    raw = pd.read_csv("diary.csv", parse_dates=["full_date"]).set_index("full_date")
    table = raw["activities"].fillna("").str.get_dummies(" | ").resample("1D").max()
    table["mood"] = raw["mood"].map({m: k + 1 for k, m in enumerate(MOODS)}).resample("1D").mean()
    return (
        "diary.csv --time full_date --every 1D --tags activities --treatment walk --outcome mood "
        "--pre-treatment work --recode mood=awful:1,bad:2,meh:3,good:4,rad:5",
        table.reset_index(),
        {"time": "full_date", "treatment": "walk", "outcome": "mood", "pre_treatment": ["work"]},
    )


def sleep_table(chance):
    """Newest first, with durations in words, bedtimes around midnight, and -- for no reading."""
    bed, pill = chance.integers(1350, 1520, 70), chance.integers(2, size=70)
    slept = (900 - bed / 3 + 20 * pill + chance.normal(0, 25, 70)).round().astype(int)
    table = pd.DataFrame(
        {"Date": DAYS, "Heart Rate": chance.integers(50, 66, 70), "Duration": slept}
    )
    table = table.assign(Bedtime=bed, Melatonin=pill)
    shown = table.assign(
        Date=DAYS.strftime("%b %d, %Y"),
        Duration=[f"{m // 60}h {m % 60}min" for m in slept],
        Bedtime=_clock(DAYS + pd.to_timedelta(bed, unit="min")),
        Melatonin=np.where(pill, "Yes", "No"),
        Quality=chance.choice(["Poor", "Fair", "Good"], 70),
    )
    shown["Heart Rate"] = table["Heart Rate"].astype(str) + " bpm"
    measured, unworn = ["Heart Rate", "Duration", "Bedtime"], [9, 30, 31]
    shown.loc[unworn, measured] = "--"
    shown[::-1].to_csv("sleep.csv", index=False)
    table[measured] = table[measured].drop(unworn).reindex(table.index)
    roles = {"treatment": "Melatonin", "outcome": "Duration"}
    return (
        "sleep.csv --treatment Melatonin --outcome Duration --pre-treatment Bedtime "
        "--covariate 'Heart Rate'",
        table,
        roles | {"pre_treatment": ["Bedtime"], "covariates": ["Heart Rate"]},
    )


def cycles_and_journal(chance):
    """Cycles start at bedtime, on either side of midnight. The journal has a row a question."""
    start = DAYS + pd.to_timedelta(chance.integers(1350 * 60, 1500 * 60, 70), unit="s")
    keys = pd.DataFrame({"Cycle start time": start, "Cycle end time": [*start[1:], pd.NaT]})
    keys["Cycle timezone"] = "UTC+01:00"
    drink, caffeine = "Have any alcoholic drinks?", "Have any caffeine?"
    answers = chance.random((2, 70)) < 0.45
    recovery = (65 - 12 * answers[0] + chance.normal(0, 10, 70)).round()
    cycles = keys.assign(
        **{"Recovery score %": recovery, "Day Strain": chance.gamma(9, size=70).round(1)}
    )
    cycles[:-2][::-1].to_csv("cycles.csv", index=False)
    journal = pd.concat(
        keys.assign(**{"Question text": text, "Answered yes": np.where(yes, "true", "false")})
        for text, yes in zip((drink, caffeine), answers, strict=True)
    ).drop([5, 40, 41])
    journal.assign(Notes="").sort_index(ascending=False).to_csv("journal.csv", index=False)
    wide = pd.read_csv("journal.csv").pivot(
        index="Cycle start time", columns="Question text", values="Answered yes"
    )
    table = pd.read_csv("cycles.csv").merge(wide.astype(float), on="Cycle start time", how="left")
    roles = {"treatment": drink, "outcome": "Recovery score %", "covariates": [caffeine]}
    return (
        "cycles.csv --join journal.csv --time 'Cycle start time' --spread 'Question text' "
        f"'Answered yes' --treatment '{drink}' --outcome 'Recovery score %' "
        f"--covariate '{caffeine}'",
        table,
        roles | {"time": "Cycle start time"},
    )


def plan_and_log(chance):
    """A plan by person and day, and a log of timed readings with a code for a failed one."""
    plan = pd.DataFrame({"who": np.repeat([1, 2], 35), "date": DAYS[:35].append(DAYS[:35])})
    plan["arm"] = chance.choice(["placebo", "caffeine"], 70)
    plan.assign(date=plan["date"].dt.strftime("%d/%m/%Y")).to_csv("plan.csv", index=False)
    log = plan.sample(190, replace=True, random_state=0).reset_index(drop=True)
    log["score"] = (50 + 4 * (log.pop("arm") == "caffeine") + chance.normal(0, 5, 190)).round(1)
    log["cups"] = chance.integers(3, size=190)
    log["date"] += pd.to_timedelta(chance.integers(86_400, size=190), unit="s")
    log.loc[:4, "date"] += pd.Timedelta(days=60)
    log.loc[10:15, "score"] = 999
    log.to_csv("log.csv", index=False, sep=";", decimal=",")
    daily = log.replace(999, np.nan).groupby(["who", log["date"].dt.floor("D")])
    table = plan.merge(daily.agg({"score": "mean", "cups": "sum"}).reset_index(), how="left")
    roles = {"treatment": "arm", "treated": "caffeine", "outcome": "score", "covariates": ["cups"]}
    return (
        "plan.csv --join log.csv --time date --unit who --every 1D --combine cups=sum "
        "--missing 999 --treatment arm --treated caffeine --outcome score --covariate cups",
        table,
        roles | {"time": "date", "unit": "who"},
    )


def two_forms(chance):
    """Newest first, with two forms a day, minutes apart, that each fill their own columns."""
    arm = chance.choice(["Warm milk", "Baseline"], 70)
    at = DAYS + pd.to_timedelta(chance.integers(18e6, 30e6, 70), unit="ms")
    rows = pd.DataFrame({"measurement_time": at, "form": "Sleep", "intervention": arm})
    sleep = rows.assign(sleep_quality=chance.integers(1, 7, 70) + (arm == "Warm milk"))
    other = rows.assign(form="Mediators", stress=chance.integers(1, 6, 70))
    other["measurement_time"] += pd.Timedelta(seconds=77)
    forms = pd.concat([sleep.drop([8, 20]), other.drop([20, 33])]).sort_values("measurement_time")
    stamps = forms["measurement_time"].dt.strftime("%Y-%m-%d %H:%M:%S.%f").str[:-3] + "Z"
    forms.assign(measurement_time=stamps)[::-1].to_csv("trial.csv", index=False)
    roles = {"treatment": "intervention", "treated": "Warm milk", "outcome": "sleep_quality"}
    return (
        "trial.csv --time measurement_time --every 1D --treatment intervention "
        "--treated 'Warm milk' --outcome sleep_quality --covariate stress",
        forms.resample("1D", on="measurement_time").first().reset_index(),
        roles | {"time": "measurement_time", "covariates": ["stress"]},
    )


SHAPES = (mood_diary, sleep_table, cycles_and_journal, plan_and_log, two_forms)
