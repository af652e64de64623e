"""Pickles, forks, threads and signals."""

import multiprocessing
import os
import pickle
import shutil
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import joblib
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

import dipf

pytestmark = pytest.mark.filterwarnings("ignore::dipf.DipfWarning")


def test_a_pickled_model_needs_no_folder(growth, model):
    model.save("copy")
    pickled = pickle.dumps(dipf.load("copy"))
    shutil.rmtree("copy")
    assert_array_equal(pickle.loads(pickled).filter(growth).mean, model.filter(growth).mean)


def test_a_pickled_dataset_needs_no_file(growth):
    frame = growth.to_pandas().rename(columns={"x_0": "east"})
    frame.to_csv("log.csv", index=False)
    pickled = pickle.dumps(dipf.Dataset.read("log.csv", x="east"))
    os.remove("log.csv")
    assert_frame_equal(pickle.loads(pickled).to_pandas(), frame)


def test_a_known_model_holds_its_system(growth):
    Path("fitted.toml").write_text("base = 'growth'\nparameters.sensor_noise = 4")
    known = dipf.KnownModel("ipf", "fitted.toml")
    expected = dipf.KnownModel("ipf", "growth", parameters={"sensor_noise": 4}).filter(growth).mean
    Path("fitted.toml").write_text("base = 'growth'")
    assert_array_equal(known.filter(growth).mean, expected)
    pickled = pickle.dumps(known)
    os.remove("fitted.toml")
    assert_array_equal(pickle.loads(pickled).filter(growth).mean, expected)


def test_an_evaluation_pickles(growth, model):
    evaluation = dipf.evaluate(model, growth, quick=True)
    assert pickle.loads(pickle.dumps(evaluation))["learned"] == evaluation["learned"]


def test_joblib(growth, model):
    filters = [model, dipf.KnownModel("ipf", "growth")]
    found = joblib.Parallel(2)(joblib.delayed(own.filter)(growth, seed=1) for own in filters)
    for own, estimates in zip(filters, found, strict=True):
        assert_array_equal(estimates.mean, own.filter(growth, seed=1).mean)


def test_a_forked_process_can_filter(growth, model):
    expected = model.filter(growth).mean
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_array_equal(pool.apply_async(model.filter, [growth]).get(timeout=120).mean, expected)


def test_a_running_filter_may_change_threads(model):
    running = model.start()
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(running.step, x=[2], a=[0.4]).result().mean == model.start().step(x=[2], a=[0.4]).mean


ENDLESS = {"stages": [{"kind": "individual", "steps": 10**9, "validations": 1}]}
LONG_CALLS = [
    lambda data: dipf.train(data, set=ENDLESS, out="run"),
    lambda data: dipf.KnownModel("ipf", "growth", assume="pf", particles=2000).filter(
        dipf.simulate("growth", series=5000, steps=4)
    ),
    lambda data: dipf.simulate("growth", attacker="upf", series=10**6),
    lambda data: dipf.identify(data, "growth", assume="pf", fit="sensor_noise", particles=20000),
]


@pytest.mark.parametrize("call", LONG_CALLS)
def test_a_long_call_shows_progress_lets_other_threads_run_and_ends_on_ctrl_c(call, growth, capsys, monkeypatch):
    monkeypatch.setattr("dipf._watcher._is_live", lambda: True)
    # The timer's thread needs the GIL to send the signal.
    timer = threading.Timer(1.6, os.kill, [os.getpid(), signal.SIGINT])
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            call(growth)
    finally:
        timer.cancel()
    assert "[00:0" in capsys.readouterr().err


def test_the_installed_command_starts_a_sweeps_runs(command, read):
    short = "--set data.series=20 --set data.validation=4 --set data.test=4 --set stages=[{kind='individual',steps=2}]"
    command(f"sweep quickstart {short} --seeds 2 --out sweep")
    assert read("sweep/results.csv").status.tolist() == ["done", "done"]


def test_quiet_says_nothing(growth, short, capfd):
    dipf.train(growth, set=short, quiet=True)
    assert capfd.readouterr() == ("", "")
