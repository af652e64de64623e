"""Python against the command, bit for bit."""

import json
from pathlib import Path

import numpy as np
import pandas
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

import dipf

pytestmark = pytest.mark.filterwarnings("ignore::dipf.DipfWarning")
INVERSE = "ikf iekf iukf ickf iqkf ipf ipf-guided ipf-auxiliary ipf-regularised ipf-mcmc".split()
FORWARD = "kf ekf ukf ckf qkf pf upf".split()


def assert_same(frame, written):
    written = written.dropna(axis="columns", how="all")
    assert_frame_equal(frame, written, check_exact=True, check_like=True, check_dtype=False)


def test_simulation(command, read):
    command("simulate --system bearing --attacker ukf --series 5 --seed 4 --out data.csv")
    assert_same(dipf.simulate("bearing", attacker="ukf", series=5, seed=4).to_pandas(), read("data.csv"))


@pytest.mark.parametrize("kind", ["own-state", *INVERSE, *FORWARD])
def test_known_model_filter(command, read, kind):
    command("simulate --system linear --series 3 --steps 8 --out data.csv")
    command(f"filter data.csv --with {kind} --system linear --parameter sensor_noise=3 --seed 2 --out found.csv")
    data = dipf.simulate("linear", series=3, steps=8)
    found = dipf.KnownModel(kind, "linear", parameters={"sensor_noise": 3}).filter(data, seed=2)
    assert_same(found.to_pandas(), read("found.csv"))


def test_the_settings_of_a_known_model_filter(command, read, growth):
    growth.to_pandas().to_csv("data.csv", index=False)
    settings = "--assume ukf --lambda 1 --start known --particles 30 --resampling residual --ess-threshold 0.5"
    command(f"filter data.csv --with ipf --system growth {settings} --attacker-covariance --out found.csv")
    ipf = dipf.KnownModel(
        "ipf", "growth", assume="ukf", lambda_=1, start="known", particles=30, resampling="residual", ess_threshold=0.5
    )
    assert_same(ipf.filter(growth, attacker_covariance=True).to_pandas(), read("found.csv"))


def test_learned_filter_with_every_output(command, read, growth, model):
    growth.to_pandas().to_csv("data.csv", index=False)
    outputs = "--smooth --actions --particles 20 --particles-out cloud.csv"
    command(f"filter data.csv --with checkpoints/growth-pf --seed 1 {outputs} --out found.csv")
    arrays = dipf.Dataset(x=growth.x, a=growth.a)
    found = model.filter(arrays, seed=1, smooth=True, actions=True, particles=20, particles_out=True)
    assert_same(found.to_pandas(), read("found.csv"))
    assert_array_equal(found.weights[found.weights > 0], read("cloud.csv").weight)
    assert_array_equal(found.particles[found.weights > 0][:, 0], read("cloud.csv").xhat_0)


def test_training(command, growth, short):
    growth.to_pandas().to_csv("data.csv", index=False)
    stages = "stages=[{kind='individual',steps=20,validations=4}]"
    command(f"train --data data.csv --set model.hidden=[8] --set {stages} --seed 5 --threads 2 --out theirs")
    dipf.train(
        dipf.Dataset(x=growth.x, y=growth.y, a=growth.a, xhat=growth.xhat), set=short, seed=5, threads=2, out="ours"
    )
    assert Path("ours/best/model.safetensors").read_bytes() == Path("theirs/best/model.safetensors").read_bytes()


def test_evaluation(command, model):
    theirs = json.loads(command("eval checkpoints/growth-pf --series 10 --seed 7 --quick --json"))
    ours = dipf.evaluate(model, series=10, seed=7, quick=True).to_dict()
    for row in ours["filters"] + theirs["filters"]:
        del row["seconds"]
    assert ours == theirs


def test_identification(command):
    command("simulate --system linear --attacker kf --series 20 --out data.csv")
    theirs = command("identify data.csv --system linear --assume kf --fit sensor_noise --out theirs.toml --json")
    data = dipf.simulate("linear", attacker="kf", series=20)
    ours = dipf.identify(data, "linear", assume="kf", fit="sensor_noise", out="ours.toml")
    assert ours.to_dict() == json.loads(theirs)
    assert Path("ours.toml").read_text() == Path("theirs.toml").read_text()


def test_steps_give_what_the_whole_series_does(growth, model):
    whole = model.filter(growth, seed=1)
    running = model.start(seed=1, name="2")
    means = [running.step(x=x, a=a).mean for x, a in zip(growth.x[2], growth.a[2], strict=True)]
    assert_array_equal(means, whole.mean[2])


@pytest.fixture
def log():
    """One with its own names, uneven times, degrees and a mode."""
    random = np.random.default_rng(0)
    heading = random.uniform(-180, 180, 200)
    belief = heading + random.normal(0, 5, 200)
    return pandas.DataFrame({
        "flight": np.repeat([f"F{i}" for i in range(20)], 10),
        "t": np.cumsum(random.integers(1, 9, 200)) / 4,
        "heading": heading,
        "belief": belief,
        "beam": belief + random.normal(0, 2, 200),
        "mode": np.where(belief > heading, "track", "lock"),
    })  # fmt: skip


@pytest.fixture
def marked_model(log, short):
    roles = {"series": "flight", "x": "heading", "xhat": "belief", "a": ["beam", "mode"]}
    data = dipf.Dataset.from_pandas(log, **roles, degrees=["heading", "beam"], categories="mode")
    return dipf.train(data, set=short | {"data.gaps": True}, out="run")


def test_a_model_remembers_names_times_degrees_and_modes(command, read, log, marked_model):
    log.to_csv("log.csv", index=False)
    command("filter log.csv --with run --actions --out found.csv")
    found = marked_model.filter(log, actions=True).to_pandas()
    assert_same(found.rename(columns={"flight": "series", "t": "time"}), read("found.csv"))


def test_steps_take_times_degrees_and_modes(log, marked_model):
    whole = marked_model.filter(log, actions=True)
    running = marked_model.start(name="F0", actions=True)
    steps = [running.step(x=row.heading, a=[row.beam, row.mode], time=row.t) for row in log[:10].itertuples()]
    assert_array_equal([step.mean for step in steps], whole.mean[0])
    assert_array_equal([step.log_lik for step in steps], whole.log_lik[0])
    assert_array_equal([step.action_prob[1]["lock"] for step in steps], whole.action_prob[1]["lock"][0])


def test_a_frame_is_adapted_to_under_the_checkpoints_names_and_units(log, marked_model):
    adapted = dipf.train(log.drop(columns="belief"), adapt="run", set={"stages.0.steps": 2, "stages.0.validations": 1})
    assert np.abs(adapted.filter(log).mean - marked_model.filter(log).mean).mean() < 5


def test_series_longer_than_a_buffer(command, read):
    command("simulate --system growth --series 3 --steps 70000 --out data.csv")
    command("filter data.csv --with iekf --system growth --actions --out found.csv")
    assert_same(dipf.KnownModel("iekf", "growth").filter("data.csv", actions=True).to_pandas(), read("found.csv"))
