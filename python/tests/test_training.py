import pickle
import signal
import tempfile
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

import dipf

pytestmark = pytest.mark.filterwarnings("ignore::dipf.DipfWarning")


def weights(run):
    return Path(run, "last/model.safetensors").read_bytes()


def test_the_callback_sees_each_validation(growth, short):
    seen = []
    model = dipf.train(growth, set=short, callback=seen.append)
    assert [validation.step for validation in seen] == [0, 5, 10, 15, 20]
    assert model.metrics["best_step"] == min(seen[1:], key=lambda validation: validation.rmse).step


def test_a_run_that_the_callback_stops_goes_on_as_if_unbroken(growth, short):
    seen = []
    stopped = dipf.train(growth, set=short, out="broken", callback=lambda own: seen.append(own.step) or own.step == 10)
    assert seen == [0, 5, 10] and stopped.metrics is None
    dipf.train(growth, set=short, out="broken", resume=True)
    dipf.train(growth, set=short, out="whole")
    assert weights("broken") == weights("whole")


def test_the_callbacks_exception_is_raised_as_it_is(growth, short):
    def refuse(validation):
        raise ValueError("my own --words")

    with pytest.raises(ValueError, match="my own --words"):
        dipf.train(growth, set=short, callback=refuse)


def test_ctrl_c_saves_a_run_that_the_command_can_resume(growth, short, command):
    def interrupt(validation):
        if validation.step == 5:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt, match="resume=True"):
        dipf.train(growth, set=short, out="broken", callback=interrupt)
    assert not Path("broken/metrics.json").exists()
    command("train --resume --out broken")
    dipf.train(growth, set=short, out="whole")
    assert weights("broken") == weights("whole")


def test_a_taken_folder_is_refused_in_pythons_words(growth, short):
    dipf.train(growth, set=short, out="run")
    with pytest.raises(ValueError, match="overwrite=True"):
        dipf.train(growth, set=short, out="run")


def test_other_data_cannot_resume_a_run_or_replace_its_copy(growth, short):
    dipf.train(growth, set=short, out="run")
    copy = Path("run/training-data.csv").read_bytes()
    with pytest.raises(ValueError):
        dipf.train(dipf.Dataset(x=growth.x + 1, a=growth.a, xhat=growth.xhat), out="run", resume=True)
    assert Path("run/training-data.csv").read_bytes() == copy


def test_a_run_without_a_folder_leaves_nothing(growth, short, monkeypatch, tmp_path):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    assert dipf.train(growth, set=short).path is None
    assert not list((tmp_path / "scratch").iterdir())


def test_the_returned_model_is_the_runs_best(growth, short):
    model = dipf.train(growth, set=short, out="run")
    assert_array_equal(model.filter(growth).mean, dipf.load("run").filter(growth).mean)


def test_a_model_is_not_scored_on_what_a_later_run_held_out(growth, short):
    earlier = dipf.train(growth, set=short, out="run")
    assert dipf.evaluate(earlier).to_dict()["series"] == 3
    dipf.train(growth, set=short, out="run", seed=1, overwrite=True)
    with pytest.raises(ValueError, match="pass data="):
        dipf.evaluate(earlier)


def test_a_rough_system_gives_a_tracker_that_needs_no_labels_and_pickles():
    log = dipf.simulate("fielded-radar", series=12, steps=10)
    model = dipf.train(dipf.Dataset(x=log.x, a=log.a), system="rough-radar", set={"stages.0.steps": 5})
    assert 0 < model.metrics["attacker"]["coasts"] < 1
    found = model.filter(log, missed=True, attacker_covariance=True)
    assert found.mean.shape == (12, 10, 4) and ((found.missed >= 0) & (found.missed <= 1)).all()
    assert_array_equal(pickle.loads(pickle.dumps(model)).filter(log, missed=True).missed, found.missed)
    assert model.start().step(x=log.x[0, 0], a=log.a[0, 0]).mean.shape == (4,)


@pytest.mark.parametrize("form", ["arrays", "frame", "file"])
def test_a_group_stays_on_one_side(growth, short, read, form):
    flights = [f"flight {number % 10}" for number in range(30)]
    frame = dipf.Dataset(x=growth.x, a=growth.a, xhat=growth.xhat).to_pandas()
    frame["flight"] = [flight for flight in flights for _ in range(12)]
    frame.to_csv("log.csv", index=False)
    if form == "arrays":
        dipf.train(dipf.Dataset(x=growth.x, a=growth.a, xhat=growth.xhat, group=flights), set=short, out="run")
    else:
        dipf.train(frame if form == "frame" else "log.csv", group="flight", set=short, out="run")
    held_out = set(read("run/test.csv")["series"].astype(int))
    assert len(held_out) == 3
    assert len({number % 10 for number in held_out}) == 1
