"""Profiles and images, from arrays and from .npz files."""

import io
import pickle
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dipf

pytestmark = pytest.mark.filterwarnings("ignore::dipf.DipfWarning")

SETTINGS = {
    "model.proposal.kind": "linear",
    "model.likelihood.kind": "linear",
    "model.hidden": [8],
    "model.particles": 200,
    "stages": [{"kind": "individual", "steps": 400, "batch": 8, "learning_rate": 0.01, "validations": 2}],
}


def imaged(series, seed, steps=10):
    """Images of 10 lines by 14 columns, which are the second and the first component of x̂ − x."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(series, steps, 2)).cumsum(axis=1)
    miss = 1.5 * rng.normal(size=x.shape)
    down = np.arange(10)[:, None] - 4.5 - miss[..., 1, None, None]
    across = np.arange(14) - 6.5 - miss[..., 0, None, None]
    a = 150 * np.exp(-0.5 * (down**2 + across**2)) + rng.uniform(0, 40, (series, steps, 10, 14))
    return {"x": x, "xhat": x + miss, "a": a.astype(np.uint8)}


def error(model, log):
    return np.sqrt(((model.filter(dipf.Dataset(**log)).mean - log["xhat"]) ** 2).mean())


def usual_error(model, log):
    """What nine tenths of the estimates stay within. Without the images that would be 2.5."""
    return np.quantile(abs(model.filter(dipf.Dataset(**log)).mean - log["xhat"]), 0.9)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("images") / "run"
    dipf.train(dipf.Dataset(**imaged(150, 0)), set=SETTINGS, out=folder)
    return folder


def test_images_are_learned_and_never_turned_into_text(run):
    assert usual_error(dipf.load(run), imaged(20, 1)) < 0.2
    assert not list(run.rglob("*.csv"))
    with np.load(run / "training-data.npz") as stored:
        assert stored["a"].dtype == np.uint8
        assert_array_equal(stored["a"].reshape(150, 10, 10, 14), imaged(150, 0)["a"])
    assert dipf.evaluate(dipf.load(run)).to_pandas()["rmse"].iloc[0] < 0.3


@pytest.mark.xfail(reason="one peak lies four deviations out, where so few labels give it too little weight")
def test_no_peak_is_passed_over(run):
    assert error(dipf.load(run), imaged(20, 1)) < 0.2


def test_a_stopped_run_on_images_goes_on_to_the_same_filter(run, command):
    dipf.train(dipf.Dataset(**imaged(150, 0)), set=SETTINGS, out="stopped", callback=lambda _: True)
    command("train --resume --out stopped")
    fresh = imaged(3, 1)
    assert error(dipf.load("stopped"), fresh) == error(dipf.load(run), fresh)


@pytest.mark.parametrize("axis", [2, 4])
def test_channels_come_first_or_last(axis):
    def with_channels(log):
        idle = np.random.default_rng(5).integers(0, 40, log["a"].shape, np.uint8)
        return {**log, "a": np.stack([idle, log["a"]], axis=axis)}

    model = dipf.train(dipf.Dataset(**with_channels(imaged(150, 0))), set=SETTINGS)
    assert usual_error(model, with_channels(imaged(20, 1))) < 0.25


def test_a_profile_is_marked_by_an_argument():
    def summed(log):
        return {"x": log["x"][..., :1], "xhat": log["xhat"][..., :1], "a": log["a"].sum(axis=2)}

    model = dipf.train(dipf.Dataset(**summed(imaged(150, 0))), profile="a_*", set=SETTINGS)
    assert error(model, summed(imaged(20, 1))) < 0.3


@pytest.mark.parametrize("dtype", ["u1", ">i2", "f2", "f4", ">f8"])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_a_file_reads_as_its_arrays_in_their_own_precision(dtype, order, save):
    log = imaged(3, 2)
    log["a"] = log["a"].astype(dtype, order=order)
    save("log.npz", **log, names=["north", "süd", "=1+1"], notes=np.eye(2))
    read = dipf.Dataset.read("log.npz")
    assert list(read.names) == ["north", "süd", "=1+1"]
    for data in (read, dipf.Dataset(**log), pickle.loads(pickle.dumps(read))):
        assert data.a.dtype == np.dtype(dtype).newbyteorder("<")
        for name, values in log.items():
            assert_array_equal(getattr(data, name), values)


def test_the_command_and_a_step_at_a_time_give_what_arrays_give(run, command, read):
    log = imaged(2, 3)
    log["a"] = log["a"].astype(np.float32)
    log["a"][0, 4] = np.nan
    np.savez("log.npz", **log)
    model = dipf.load(run)
    whole = model.filter(dipf.Dataset(**log))
    command(f"filter log.npz --with {run} --out found.csv")
    assert_array_equal(read("found.csv")["mean_1"], whole.mean[..., 1].ravel())
    # Without an image, all that is known of x̂ − x is its variance of 2.25.
    assert 1.5 < whole.cov[0, 4, 0, 0] < 3 and whole.cov[0, 5, 0, 0] < 0.1

    running = model.start()
    steps = [
        running.step(x=x, a=None if np.isnan(a).all() else a) for x, a in zip(log["x"][0], log["a"][0], strict=True)
    ]
    assert_allclose([step.mean for step in steps], whole.mean[0], atol=0.3)
    assert running.what_if(x=log["x"][:, :3], samples=5).xhat.shape == (2, 5, 3, 2)
    with pytest.raises(ValueError, match="shape"):
        running.step(x=log["x"][0, 0], a=log["a"][0, 0].T)


def test_images_of_another_shape_are_refused(run):
    log = imaged(2, 3)
    with pytest.raises(ValueError, match=r"\[14, 10\].*\[10, 14\]"):
        dipf.load(run).filter(dipf.Dataset(**{**log, "a": log["a"].swapaxes(2, 3)}))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"a": np.zeros((2, 9, 10, 14))}, "has the shape [2, 9, 10, 14]"),
        ({"a": np.zeros((2, 10, 2, 14))}, "a side under 4"),
        ({"a": np.zeros((2, 10, 20, 20, 20))}, "from 1 to 16 channels"),
        ({"a": np.zeros((2, 10, 1025, 1024), np.uint8)}, "past the limit"),
        ({"a": np.zeros((2, 10, 10, 14), complex)}, "not real numbers"),
        ({"a": np.full((2, 10, 10, 14), np.inf)}, "is not finite"),
        ({"x": np.full((2, 10, 2), None)}, "x"),
        ({"names": ["twin", "twin"]}, "a name twice"),
    ],
)
def test_an_unfit_file_is_refused_with_its_name_and_the_cause(change, cause):
    np.savez_compressed("log.npz", **{**imaged(2, 4), **change})
    with pytest.raises(ValueError, match=f"log.npz.*{re.escape(cause)}"):
        assert dipf.Dataset.read("log.npz").a is not None


def test_a_header_that_promises_more_than_the_file_holds_allocates_nothing():
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**6,) * 3})
    with zipfile.ZipFile("log.npz", "w") as archive:
        archive.writestr("x.npy", header.getvalue())
    with pytest.raises(ValueError, match="shorter than its shape"):
        dipf.Dataset.read("log.npz")


def test_a_damaged_file_is_refused_or_reads_the_same():
    log = imaged(1, 5, steps=2)
    np.savez("whole.npz", **log)
    whole = Path("whole.npz").read_bytes()
    refused = 0
    for place in range(len(whole)):
        Path("log.npz").write_bytes(whole[:place] + bytes([whole[place] ^ 0x15]) + whole[place + 1 :])
        try:
            data = dipf.Dataset.read("log.npz")
            found = {name: getattr(data, name) for name in log}
        except ValueError:
            refused += 1
            continue
        for name, values in found.items():
            # A changed name makes it some other array, and the command says which it took.
            assert values is None or np.array_equal(values, log[name]), place
    assert refused > len(whole) / 2
