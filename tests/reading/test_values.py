import numpy as np
import pandas as pd
import pytest

from tests.helpers import assert_same, diary, doubts, quick, refused


@pytest.mark.parametrize(
    "labels", [(False, True), ("false", "TRUE"), ("No", " yes"), ("off", "On"), ("0", "1.0")]
)
def test_usual_spellings_of_a_binary_column_need_no_help(labels):
    frame = diary(binary=True)
    spelled = frame.assign(**{name: frame[name].map(dict(enumerate(labels))) for name in "AY"})
    result = quick(spelled)
    assert_same(result, quick(frame))
    assert result.settings["treated"] == str(labels[1]).strip().removesuffix(".0")
    assert quick(spelled, treated=0).settings["treated"] == str(labels[0])


@pytest.mark.parametrize("labels", [(1, 2), ("aspirin", "ibuprofen"), ("none", "aspirin")])
def test_other_labels_are_asked_about_and_reported(labels, frame):
    labelled = frame.assign(A=frame["A"].map(dict(enumerate(labels))))
    with refused("Column 'A'", "treated="):
        quick(labelled)
    result = quick(labelled, treated=labels[1])
    assert_same(result, quick(frame))
    assert f"to {labels[1]} rather than {labels[0]}" in result.finding


def test_a_labelled_outcome_takes_its_event():
    frame = diary(binary=True)
    labelled = frame.assign(Y=np.where(frame["Y"], "headache", "well"))
    with refused("Column 'Y'", "event="):
        quick(labelled)
    assert_same(quick(labelled, event="Headache"), quick(frame))


def test_text_covariates_are_categories_whatever_their_case(frame):
    day = np.resize(["Mon", "Tue", "Wed", "mon ", "TUE", "wed"], len(frame))
    dummies = {"tue": frame.index % 3 == 1, "wed": frame.index % 3 == 2}
    assert_same(
        quick(frame.assign(day=day), pre_treatment=["X", "day"], lags=0),
        quick(frame.assign(**dummies), pre_treatment=["X", *dummies], lags=0),
        1e-7,
    )


def test_a_numeric_column_with_few_values_stays_numeric(frame):
    result = quick(frame.assign(X=frame.index % 3, Y=frame["Y"].round().clip(0, 2)))
    assert result.settings["context_columns"] == 5
    assert result.settings["event"] is None


def test_one_stray_word_is_an_error_with_its_row(frame):
    frame["W"] = frame["W"].astype(object).mask(frame.index == 41, "forgot")
    with refused("Column 'W'", "'forgot'", "row 42"):
        quick(frame)


@pytest.mark.parametrize(
    ("name", "values", "reason"),
    [
        ("site", 3, "constant"),
        ("blank", np.nan, "empty"),
        ("code", [f"r{k}" for k in range(120)], "identifier"),
        ("record_id", np.arange(120), "identifier"),
    ],
)
def test_a_useless_column_is_left_out_by_name(name, values, reason, frame):
    result = quick(frame.assign(**{name: values}), covariates=["W", name])
    assert_same(result, quick(frame))
    assert "DataWarning" in doubts(result)
    assert repr(name) in str(result.warnings[0])
    assert reason in str(result.warnings[0])


@pytest.mark.parametrize(
    "names", [(0, 1, 2, 3), ("a b", "Y_lag1", "y", "Y"), ("é", "$x$", "A", ("t", 1))]
)
def test_any_column_names_work(names, frame):
    renamed = frame.drop(columns="p").set_axis(pd.Index(names, tupleize_cols=False), axis=1)
    roles = {"treatment": names[0], "outcome": names[1]}
    result = quick(renamed, **roles, covariates=[names[2]], pre_treatment=[names[3]])
    assert_same(result, quick(frame))


@pytest.mark.parametrize(
    "index",
    [
        np.zeros(120),
        np.arange(120)[::-1],
        pd.date_range("2024-01-01", periods=120),
        pd.MultiIndex.from_product([["a", "b"], range(60)]),
    ],
)
def test_any_index_works_and_is_kept(index, frame):
    indexed = frame.set_axis(index)
    result = quick(indexed)
    assert_same(result, quick(frame))
    assert result.rows.index.equals(indexed.index)


def test_nullable_and_categorical_types_work(frame):
    frame.loc[5, "W"] = np.nan
    typed = frame.convert_dtypes().assign(A=frame["A"].astype("category"))
    assert_same(quick(typed), quick(frame))


def change(column, row, value):
    return lambda f: f.assign(**{column: f[column].mask(f.index == row, value)})


@pytest.mark.parametrize(
    ("spoil", "options", "words"),
    [
        (None, {"covariates": ["WW"]}, ["Column 'WW' is not in the data", "Did you mean 'W'?"]),
        (None, {"covariates": ["X"]}, ["Column 'X' has two roles"]),
        (None, {"covariates": ["W", "W"]}, ["Column 'W' is listed twice"]),
        (None, {"outcome": "A"}, ["Column 'A' has two roles"]),
        (lambda f: f.assign(A=1), {}, ["Column 'A'", "never varies"]),
        (lambda f: f.assign(Y=2.5), {}, ["Column 'Y'", "never varies"]),
        (change("A", 3, 2), {}, ["Column 'A' has 3 values (0, 1, 2)", "--control 0"]),
        (lambda f: f.head(12), {}, ["Too few rows", "'Y'", "11 usable"]),
        (lambda f: f.head(0), {}, ["no rows"]),
        (lambda f: f.assign(A=(f.index == 9) * 1), {}, ["Column 'A'", "only 1 of the rows"]),
        (change("p", 3, 1.2), {"probability": "p"}, ["Column 'p'", "[0, 1]", "row 4"]),
        (change("p", 3, np.nan), {"probability": "p"}, ["Column 'p' is empty in row 4"]),
        (lambda f: f.assign(p=1 - f["A"]), {"probability": "p"}, ["Column 'p'", "but that row"]),
        (None, {"probability": 50}, ["probability is 50"]),
        (change("W", 8, np.inf), {}, ["Column 'W' has an infinite value in row 9"]),
        (None, {"outcome_bounds": (0, 1)}, ["Column 'Y'", "outside outcome_bounds"]),
        (None, {"treated": "drug"}, ["treated='drug'", "column 'A' has 0, 1"]),
        (None, {"available": "p"}, ["Column 'p'", "0/1"]),
        (None, {"lags": -1}, ["lags must be a whole number"]),
        (None, {"cross_fit": "blockd"}, ["Did you mean 'blocked'?"]),
        (None, {"outcome_learner": "forest"}, ["'glm'", "not 'forest'"]),
        (None, {"probability_bound": 0.7}, ["probability_bound", "below 0.5"]),
        (None, {"by_unit": True}, ["by_unit needs"]),
        (lambda f: f.to_numpy(), {}, ["data must be a DataFrame"]),
    ],
)
def test_bad_input_names_the_column_and_the_cause(spoil, options, words, frame):
    with refused(*words):
        quick(spoil(frame) if spoil else frame, **options)


def test_a_no_break_space_in_a_name_is_shown_as_typed(frame):
    name = "sleep\u00a0score"
    named = frame.rename(columns={"Y": name}).assign(**{"a\u202fb": 1})
    result = quick(named, outcome=name, covariates=["a\u202fb"])
    assert name in result.finding
    assert "'a\u202fb' was left out" in result.summary()
    with refused(f"'{name}'", r"'\x1b'", r"'\\xa0'"):
        quick(named.assign(**{"\x1b": 1, r"\xa0": 1}))
