import gzip
from pathlib import Path

import numpy as np
import pandas
import polars
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

import dipf

VALUES = np.arange(24).reshape(2, 4, 3)


@pytest.mark.parametrize("dtype", ["i1", "u2", "i4", "u8", ">i8", "f2", "f4", ">f8", np.longdouble, object])
def test_any_real_dtype(dtype):
    assert_array_equal(dipf.Dataset(x=VALUES.astype(dtype)).x, VALUES)


@pytest.mark.parametrize(
    "given",
    [
        np.asfortranarray(VALUES),
        VALUES[::-1, ::-2],
        VALUES.transpose(2, 0, 1),
        np.broadcast_to(VALUES[:1], (5, 4, 3)),
        VALUES > 7,
        VALUES.tolist(),
    ],
)
def test_any_memory_order(given):
    assert_array_equal(dipf.Dataset(x=given).x, given)


def test_numbers_keep_every_bit():
    values = np.random.default_rng(0).normal(size=(3, 50, 2)) * np.logspace(-300, 300, 50)[:, None]
    assert_array_equal(dipf.Dataset(x=values).x, values)


def test_degrees_come_back_as_they_were_given():
    values = np.random.default_rng(0).uniform(0, 360, (3, 50, 1))
    assert_array_equal(dipf.Dataset(x=values, degrees="x_0").x, values)


def test_a_later_change_of_the_array_does_not_reach_the_dataset():
    values = np.ones((1, 2, 1))
    data = dipf.Dataset(x=values)
    values[:] = 5
    assert data.x.max() == 1


def test_what_is_masked_is_missing():
    assert_array_equal(np.isnan(dipf.Dataset(a=np.ma.masked_equal(VALUES, 5)).a), VALUES == 5)


def test_unequal_series_give_lists(growth, model):
    x, a = ([series[: 3 + i] for i, series in enumerate(signal[:3])] for signal in (growth.x, growth.a))
    whole = model.filter(growth).mean
    for i, mean in enumerate(model.filter(dipf.Dataset(x=x, a=a)).mean):
        assert_array_equal(mean, whole[i, : 3 + i])


def test_a_missing_action_is_a_prediction(growth, model):
    a = growth.a.copy()
    a[:, 4] = np.nan
    found = model.filter(dipf.Dataset(x=growth.x, a=a))
    assert (found.log_lik[:, 4] == 0).all() and np.isfinite(found.mean).all()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({}, "needs some of"),
        ({"x": VALUES[0]}, r"shape \(4, 3\); take x\[None\]"),
        ({"x": VALUES[None]}, "series, step, component"),
        ({"x": 3.0}, "series, step, component"),
        ({"x": VALUES[:0]}, "no series"),
        ({"x": VALUES[:, :0]}, r"shape \(0, 3\)"),
        ({"x": [[[1, 2], [3]]]}, "unequal length"),
        ({"x": [VALUES[0], VALUES[1, :, :2]]}, r"x\[1\] has 2 components"),
        ({"x": VALUES, "a": VALUES[:1]}, "a has 1 series, and x has 2"),
        ({"x": VALUES, "a": VALUES[:, :3]}, r"a\[0\] has 3 steps"),
        ({"x": VALUES * 1j}, "complex"),
        ({"x": VALUES.astype(str)}, "real numbers"),
        ({"x": VALUES.astype("datetime64[s]")}, "real numbers"),
        ({"x": np.where(VALUES == 16, np.inf, 0)}, 'series "1", step 2, `x_1`.*not finite'),
        ({"x": np.zeros((1, 1, 300))}, "256"),
        ({"x": VALUES, "names": ["same", "same"]}, "different names"),
        ({"x": VALUES * 20, "angles": "x_0"}, 'degrees="x_0"'),
        ({"x": VALUES, "angles": "x_7"}, "x_7"),
        ({"x": VALUES, "time": np.full((2, 4), np.nan)}, "time"),
    ],
)
def test_bad_arrays_are_refused(arguments, words):
    with pytest.raises(ValueError, match=words):
        dipf.Dataset(**arguments)


@pytest.fixture
def frame():
    return pandas.DataFrame({
        "ship": ["=cmd()", "=cmd()", 'a,"b"', 'a,"b"'],
        "scan": [1, 2, 1, 2],
        "when": pandas.to_datetime([0, 1500, 0, 2000], unit="ms").as_unit("ns"),
        "-east [m]": [0.1, 0.2, 0.3, 0.4],
        "power": [1.5, np.nan, 2.5, 3.5],
        "mode": ["lock", "search", None, "lock"],
    })  # fmt: skip


ROLES = {"series": "ship", "step": "scan", "time": "when", "x": "-east [m]", "a": "power", "categories": "mode"}


def test_a_pandas_frame_comes_back_sorted_and_without_other_columns(frame):
    given = frame.iloc[[1, 3, 0, 2]].assign(other=[[1], {}, None, 1j])
    assert_frame_equal(dipf.Dataset.from_pandas(given, **ROLES).to_pandas(), frame)


def test_a_polars_frame_comes_back(frame):
    given = dipf.Dataset.from_pandas(frame, **ROLES).to_polars()
    assert given["power"].null_count() == 1
    assert dipf.Dataset.from_polars(given, **ROLES).to_polars().equals(given)


def test_a_named_index_counts_as_columns(frame):
    given = frame.set_index(["ship", "scan"])
    expected = frame.set_axis(given.index.set_names([None, None]))
    assert_frame_equal(dipf.Dataset.from_pandas(given, **ROLES).to_pandas(), expected)


def test_nullable_and_categorical_columns(frame):
    given = frame.convert_dtypes().astype({"mode": "category"})
    expected = frame.assign(ship=given.ship, scan=given.scan)
    assert_frame_equal(dipf.Dataset.from_pandas(given, **ROLES).to_pandas(), expected)


def test_times_with_a_zone_order_the_rows():
    times = pandas.to_datetime(["2024-10-27 01:30Z", "2024-10-27 00:45Z"]).tz_convert("Europe/Berlin")
    assert dipf.Dataset.from_pandas(pandas.DataFrame({"x_0": [2, 1]}, times)).x.ravel().tolist() == [1, 2]


def test_long_ids_stay_apart():
    assert len(dipf.Dataset.from_polars(polars.DataFrame({"series": [2**60, 2**60 + 1], "x_0": [0.0, 1.0]}))) == 2


def test_a_row_of_missing_values_is_a_step():
    assert dipf.Dataset.from_pandas(pandas.DataFrame({"a_0": [1.0, None, 2.0]})).lengths == [3]


def test_a_frames_bad_cell_is_named_by_its_row(frame):
    with pytest.raises(ValueError, match="row 2, `ship`: the series has no name"):
        dipf.Dataset.from_pandas(frame.assign(ship=["a", "a", None, "b"]), **ROLES)


def test_a_missing_column_is_named(frame):
    with pytest.raises(ValueError, match="no column `north`"):
        dipf.Dataset.from_pandas(frame, x="north")


def test_a_misspelt_role_is_refused(frame):
    with pytest.raises(TypeError, match="action"):
        dipf.Dataset.from_pandas(frame, action="power")


def test_a_folder_of_files():
    Path("logs").mkdir()
    Path("logs/one.csv").write_text("east;a_0\n1,5;2\n")
    Path("logs/two.csv.gz").write_bytes(gzip.compress(b"east,a_0\n3,4\n"))
    data = dipf.Dataset.read("logs", x="east")
    assert (data.names, data.x.ravel().tolist()) == (["one", "two"], [1.5, 3])
