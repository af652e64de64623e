import signal
import subprocess
import sys
from pathlib import Path

import pytest

import dipf

CASES = Path(__file__).resolve().parents[2] / "tests/fixtures/cases"


def identify(case, fit):
    return dipf.identify(CASES / f"{case}.csv", CASES / f"{case}.toml", assume="kf", fit=fit).best


def kalman(data):
    return dipf.KnownModel("kf", "configs/systems/uneven.toml").filter(data)


def test_fits_reach_the_top_and_say_what_they_cannot_tell():
    assert identify("fit-offset", "bias").parameters["bias"].value == pytest.approx(173.3, abs=0.1)
    assert identify("fit-far", ["origin", "r", "e"]).log_likelihood == pytest.approx(-1673.985, abs=0.002)
    with pytest.warns(dipf.DipfWarning, match=r"only `gain \* scale`"):
        assert identify("fit-ridge", ["gain", "scale"]).parameters["gain"].standard_error is None


def test_known_model_filters_recover_or_warn():
    imm = dipf.KnownModel("imm", CASES / "imm-lost-mode.toml").filter(CASES / "imm-lost-mode.csv")
    assert imm.mean[0, 200, 0] == pytest.approx(49.870, abs=1e-3)
    with pytest.warns(dipf.DipfWarning, match="ipf-guided"):
        dipf.KnownModel("ipf", CASES / "ipf-collapse.toml", start="known").filter(CASES / "ipf-collapse.csv")
    with pytest.warns(dipf.DipfWarning, match="true_0"):
        dipf.simulate(CASES / "state-in-action.toml", series=1)


def test_a_clock_is_named_in_pythons_words():
    with pytest.raises(ValueError, match="clock goes back"):
        kalman(CASES / "clock-back.csv")
    with pytest.warns(dipf.DipfWarning, match="daylight saving"):
        kalman(CASES / "clock-spring.csv")
    with pytest.warns(dipf.DipfWarning, match="time_unit="):
        kalman(CASES / "log-boot-micros.csv")
    assert kalman(dipf.Dataset.read(CASES / "time-format.csv", time_format="%F %T %Z")).mean.shape[1] == 4


def test_tracks_take_the_advice_that_they_give():
    with pytest.raises(ValueError, match="receivers"):
        dipf.simulate("radar", tracks=CASES / "track-two-receivers.csv")
    two = dipf.simulate("radar", tracks=CASES / "track-two-receivers.csv", columns={"id": "I"}, steps=100)
    one = dipf.simulate("radar", tracks=CASES / "track-one-cell.csv", columns={"latlon": "position"})
    assert (len(two), len(one)) == (2, 1)


def test_nothing_replaces_a_runs_files(growth, short):
    model = dipf.train(growth, set=short, out="run")
    held_out = Path("run/test.csv").read_bytes()
    for call in [
        lambda: dipf.train("run/test.csv", set=short, out="run", overwrite=True),
        lambda: dipf.train(dipf.Dataset.read("run/test.csv"), set=short, out="run", overwrite=True),
        lambda: dipf.evaluate(model, report="run/test.csv"),
    ]:
        with pytest.raises(ValueError, match="would replace"):
            call()
    with pytest.raises(ValueError, match="would hide"):
        model.save("run")
    assert Path("run/test.csv").read_bytes() == held_out


def test_sigterm_saves_a_run_and_ends_the_program():
    script = """if True:
        import os, signal, dipf
        def terminate(validation):
            if validation.step:
                os.kill(os.getpid(), signal.SIGTERM)
        stages = [{"kind": "individual", "steps": 200, "validations": 100}]
        dipf.train(config="quickstart", set={"stages": stages, "data.test": 4}, out="run", callback=terminate)
    """
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert ended.returncode == 128 + signal.SIGTERM and "resume=True" in ended.stderr
    assert Path("run/last/state.safetensors").exists() and not Path("run/metrics.json").exists()
    assert dipf.train(out="run", resume=True).metrics["steps"] == 200
