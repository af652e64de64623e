"""A frame's index, keys and dtypes, going in and coming back."""

import datetime
import inspect
import pickle
from pathlib import Path

import numpy as np
import pandas
import polars
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_index_equal, assert_series_equal

import dipf

pytestmark = pytest.mark.filterwarnings("ignore::dipf.DipfWarning")
OBSERVATIONS = [1.0, 2, 3, 4, 5]


@pytest.fixture
def kf():
    return dipf.KnownModel("kf", system="linear")


@pytest.fixture
def uneven_kf():
    return dipf.KnownModel("kf", system="configs/systems/uneven.toml")


@pytest.mark.parametrize("dtype", ["timedelta64[ms]", "timedelta64[ns]", object])
def test_a_duration_is_not_scaled_again_by_its_name(uneven_kf, dtype):
    plain = pandas.DataFrame({"time_ms": [0, 1000, 2000, 3500, 4000], "y_0": OBSERVATIONS})
    typed = plain.assign(time_ms=pandas.to_timedelta(plain.time_ms, unit="ms").astype(dtype))
    expected = uneven_kf.filter(plain).mean
    assert_allclose(uneven_kf.filter(typed).mean, expected)
    assert_allclose(uneven_kf.filter(dipf.Dataset.from_pandas(typed, time_unit="ms")).mean, expected)


def test_dates_are_read_whatever_spelling_a_file_had(uneven_kf):
    frame = pandas.DataFrame({"time": pandas.to_datetime([0, 1, 2, 4, 5], unit="s"), "y_0": OBSERVATIONS})
    told = dipf.Dataset.from_pandas(frame, time_format="%d/%m/%Y")
    assert_array_equal(uneven_kf.filter(told).mean, uneven_kf.filter(frame).mean)


def test_series_that_only_the_index_tells_apart_are_not_merged(kf):
    parts = {"near": pandas.DataFrame({"y_0": [1.0, 2, 3]}), "far": pandas.DataFrame({"y_0": [101.0, 102, 103]})}
    for names in (None, ["flight", "row"]):
        with pytest.raises(ValueError, match="groups the rows.*series="):
            kf.filter(pandas.concat(parts, names=names))
    followed = dipf.Dataset.from_pandas(pandas.concat(parts).rename_axis(["flight", None]), series="flight")
    assert kf.filter(followed).data.lengths == [3, 3]


@pytest.mark.parametrize("as_index", [lambda days: days, lambda days: days.to_timestamp().date])
def test_an_index_of_periods_or_dates_orders_the_rows(kf, as_index):
    frame = pandas.DataFrame({"y_0": OBSERVATIONS}, as_index(pandas.period_range("2021-01-01", periods=5, freq="D")))
    found = kf.filter(frame.iloc[::-1])
    assert_array_equal(found.mean, kf.filter(frame.reset_index(drop=True)).mean)
    assert_index_equal(found.to_pandas().index, frame.index)


def test_times_in_an_index_that_is_passed_over_must_not_run_back(kf):
    frame = pandas.DataFrame({"y_0": OBSERVATIONS}, pandas.date_range("2021-01-01", periods=5, name="when"))
    with pytest.raises(ValueError, match="`when`.*time="):
        kf.filter(frame.iloc[::-1])
    followed = dipf.Dataset.from_pandas(frame.iloc[::-1], time="when")
    assert_array_equal(kf.filter(followed).mean, kf.filter(frame).mean)


@pytest.mark.parametrize("index", [None, list("fedcba"), ["series", "step"]])
def test_estimates_can_be_assigned_to_their_frame(kf, index):
    frame = pandas.DataFrame({"series": ["p", "q"] * 3, "step": [1, 1, 2, 2, 3, 3], "y_0": [1.0, 101, 2, 102, 3, 103]})
    if index is not None:
        frame = frame.set_index(index if len(index) == 2 else pandas.Index(index))
    found = kf.filter(frame)
    table = found.to_pandas()
    in_the_frames_order = found.mean[..., 0].T.ravel()
    assert_array_equal(frame.assign(mean=table.mean_0)["mean"], in_the_frames_order)
    assert_array_equal(frame.merge(table, on=["series", "step"]).mean_0, in_the_frames_order)
    assert_index_equal(table.index, found.data.to_pandas().index)


@pytest.mark.parametrize(
    "series",
    [
        ["07", "07", "7", "7"],
        ["1", "1", "2", "2"],
        np.array([3, 3, 4, 4], dtype="u1"),
        [1.0, 1.0, 2.5, 2.5],
        pandas.array([2**60, 2**60, 2**60 + 1, 2**60 + 1], dtype="Int64"),
        pandas.Categorical(["b", "b", "a", "a"]),
        pandas.Series(["b", "b", "a", "a"], dtype=object),
    ],
)
def test_a_pandas_frames_keys_come_back_as_they_were(kf, series):
    times = pandas.to_datetime([0, 1, 0, 1], unit="s").as_unit("ms").tz_localize("Asia/Kolkata")
    frame = pandas.DataFrame({"series": series, "step": np.int32([0, 1, 0, 1]), "time": times, "y_0": OBSERVATIONS[:4]})
    found = pickle.loads(pickle.dumps(kf.filter(frame)))
    assert len(found.data) == 2
    assert_frame_equal(found.to_pandas()[["series", "step", "time"]], frame[["series", "step", "time"]])
    assert found.to_polars()["step"].to_list() == [0, 1, 0, 1]


def test_a_polars_frames_keys_come_back_as_they_were(kf):
    times = polars.Series([datetime.datetime(2024, 1, 1, 0, 0, second) for second in (0, 0, 1, 1)])
    frame = polars.DataFrame({
        "series": polars.Series(["07", "8", "07", "8"], dtype=polars.Categorical),
        "step": polars.Series([0, 0, 1, 1], dtype=polars.UInt8),
        "time": times.dt.cast_time_unit("us").dt.replace_time_zone("Europe/Berlin"),
        "y_0": OBSERVATIONS[:4],
    })  # fmt: skip
    found = kf.filter(frame)
    joined = frame.join(found.to_polars(), on=["series", "step", "time"], maintain_order="left")
    assert_array_equal(joined["mean_0"], found.mean[..., 0].T.ravel())
    assert found.to_pandas().series.tolist() == ["07", "07", "8", "8"]


def test_a_later_change_of_the_frame_does_not_reach_its_keys(kf):
    frame = pandas.DataFrame({"step": [1, 2], "y_0": [1.0, 2]})
    found = kf.filter(frame)
    frame.loc[0, "step"] = 9
    assert_series_equal(found.to_pandas().step, pandas.Series([1, 2], name="step"))


@pytest.mark.parametrize("unit", ["h", "m", "D", "10s", "us"])
def test_dates_in_any_unit(uneven_kf, unit):
    y = np.reshape(OBSERVATIONS, (1, 5, 1))
    ticks = np.array([[0, 1, 2, 4, 5]]) * (10**6 if unit == "us" else 1)
    seconds = ticks.astype(f"timedelta64[{unit}]") / np.timedelta64(1, "s")
    found = uneven_kf.filter(dipf.Dataset(y=y, time=(ticks + 1000).astype(f"datetime64[{unit}]")))
    assert_allclose(found.mean, uneven_kf.filter(dipf.Dataset(y=y, time=seconds, time_unit="s")).mean)


def test_an_array_that_is_not_aligned():
    values = np.frombuffer(b"\0" + np.arange(6.0).tobytes(), offset=1)
    assert not values.flags.aligned
    assert_array_equal(dipf.Dataset(x=values.reshape(1, 6, 1)).x.ravel(), values)
    assert_array_equal(dipf.Dataset.from_pandas(pandas.DataFrame({"x_0": values}, copy=False)).x.ravel(), values)


def test_a_decimal_comma_is_for_text_alone():
    frame = pandas.DataFrame({"x_0": [1.5, 2.25], "x_1": np.array([0.5, None]), "a_0": ["1,5", "2"]})
    data = dipf.Dataset.from_pandas(frame, decimal="comma")
    assert_array_equal(data.x[0], [[1.5, 0.5], [2.25, np.nan]])
    assert data.a.ravel().tolist() == [1.5, 2]


@pytest.mark.parametrize("name", [name for name in dipf.__all__ if name not in ("DipfWarning", "Filter")])
def test_every_signature_can_be_read(name):
    found = getattr(dipf, name)
    for function in [found, *(member for member in vars(found).values() if inspect.isfunction(member))]:
        assert len(str(inspect.signature(function))) < 600


def test_a_dataset_of_columns_that_was_pickled_opens_whole():
    data = pickle.loads((Path(__file__).parent / "fixtures/columns/dataset.pickle").read_bytes())
    assert data.names == ["07", "b"] and data.x.ravel().tolist() == [10, 350, 90, 95.5]
    assert data.a.ravel().tolist() == ["lock", None, "search", "lock"]
    assert data.time[1, 1] == np.datetime64("1970-01-01T03:00")
