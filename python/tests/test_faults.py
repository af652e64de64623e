import errno
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import dipf


@pytest.mark.parametrize(
    "call",
    [
        lambda data: dipf.load("absent"),
        lambda data: dipf.Dataset.read("absent.csv"),
        lambda data: dipf.simulate("absent.toml"),
        lambda data: dipf.KnownModel("ipf", "absent.toml"),
        lambda data: dipf.train("absent.csv"),
        lambda data: dipf.train(data, config="absent.toml"),
        lambda data: dipf.train(data, adapt="absent"),
        lambda data: dipf.evaluate("absent"),
        lambda data: dipf.identify("absent.csv", "growth"),
    ],
)
def test_a_missing_file(call, growth):
    with pytest.raises(FileNotFoundError, match="absent") as caught:
        call(growth)
    assert caught.value.errno == errno.ENOENT and Path(caught.value.filename).stem == "absent"


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda data, model: dipf.simulate("nonesuch"), "growth"),
        (lambda data, model: dipf.simulate("growth", attacker="radar"), "attacker=.*ekf"),
        (lambda data, model: dipf.simulate("growth", series=0), "series="),
        (lambda data, model: dipf.simulate("growth", series=10**15), "memory"),
        (lambda data, model: dipf.simulate("growth", seed=-1), "seed="),
        (lambda data, model: dipf.simulate("growth", threads=0), "threads="),
        (lambda data, model: dipf.simulate("growth", parameters={"sensor_noise": np.nan}), "finite"),
        (lambda data, model: dipf.KnownModel("ipf"), "needs system="),
        (lambda data, model: dipf.KnownModel("ekf", "growth").filter(data, smooth=True), "no smoother"),
        (lambda data, model: dipf.load("checkpoints/growth-pf", device="tpu"), "device="),
        (lambda data, model: model.filter(dipf.Dataset(x=data.x)), "`a_` column"),
        (lambda data, model: model.filter(dipf.Dataset(x=data.x * np.nan, a=data.a)), "`x_0`.*missing"),
        (lambda data, model: dipf.KnownModel("own-state").filter(dipf.Dataset(x=data.x * np.nan)), "`x_0`.*missing"),
        (lambda data, model: model.filter(data, particles=10**9), "particles"),
        (lambda data, model: model.start().step(x=[1, 2], a=[0]), "`x` has 2 components"),
        (lambda data, model: model.start().step(x=[1], a=[np.inf]), "not finite"),
        (lambda data, model: model.start().step(x=[1], a=["lock"]), "not a number"),
        (lambda data, model: model.start().step(x=[1], y=[1]), "`a` alone"),
        (lambda data, model: model.start().step(x=[1], time=3), "even steps"),
        (lambda data, model: dipf.train(), "needs data="),
        (lambda data, model: dipf.train(data, set={"model.particle": 3}), "particle"),
        (lambda data, model: dipf.train(dipf.Dataset(x=data.x, a=data.a)), "label"),
        (lambda data, model: dipf.identify(data, "growth", fit="nonesuch"), "fit=.*nonesuch"),
    ],
)
def test_a_bad_value(call, words, growth, model):
    with pytest.raises(ValueError, match=words):
        call(growth, model)


def test_a_damaged_checkpoint():
    Path("model.safetensors").write_bytes(Path("checkpoints/growth-pf/model.safetensors").read_bytes()[:-9])
    with pytest.raises(ValueError, match="damaged"):
        dipf.load("model.safetensors")


def test_a_refused_step_does_not_count(model):
    running = model.start()
    with pytest.raises(ValueError):
        running.step(x=[np.nan], a=[0.4])
    assert running.step(x=[2], a=[0.4]).mean == model.start().step(x=[2], a=[0.4]).mean


def test_unfamiliar_data_is_warned_of_at_the_users_line(growth, model):
    with pytest.warns(dipf.DipfWarning, match="unlike what the filter was trained on") as caught:
        model.filter(dipf.Dataset(x=growth.x * 1000, a=growth.a))
    assert caught[0].filename == __file__


def test_a_warning_can_be_an_error(growth, model):
    with warnings.catch_warnings(), pytest.raises(dipf.DipfWarning):
        warnings.simplefilter("error")
        model.filter(dipf.Dataset(x=growth.x * 1000, a=growth.a))


def test_columns_in_another_order_are_warned_of(short):
    frame = dipf.simulate("linear", series=20, steps=5).to_pandas().rename(columns={"x_0": "place", "x_1": "speed"})
    model = dipf.train(dipf.Dataset.from_pandas(frame, x=["place", "speed"]), set=short)
    with pytest.warns(dipf.DipfWarning, match="order"):
        model.filter(dipf.Dataset.from_pandas(frame, x=["speed", "place"]))


def test_a_users_name_stays_text_in_a_notebook(growth, model):
    frame = growth.to_pandas().drop(columns="xhat_0").rename(columns={"a_0": "<script>"})
    with pytest.warns(dipf.DipfWarning, match="no `xhat_` labels"):
        page = dipf.evaluate(model, dipf.Dataset.from_pandas(frame, a="<script>"), quick=True)._repr_html_()
    assert "<table>" in page and "&lt;script&gt;" in page and "<script>" not in page


@pytest.mark.parametrize("parameters", [None, {"sensor_noise": 2}])
def test_the_call_that_an_evaluation_names_gives_its_best_informed_row(growth, model, parameters):
    evaluation = dipf.evaluate(model, growth, attacker="ekf", parameters=parameters)
    call = re.search(r"best-informed is `(.*)`", repr(evaluation))[1]
    rmse = np.sqrt(np.mean((eval(call).filter(growth).mean - growth.xhat) ** 2))
    assert rmse == pytest.approx(evaluation["best-informed"].rmse)


def test_a_users_words_are_not_taken_for_settings():
    Path("--out.csv").write_text("step,a_0\n1,--seed\n")
    with pytest.raises(ValueError, match='--out.csv, line 2.*"--seed" is not a number.*categories='):
        dipf.Dataset.read("--out.csv")
