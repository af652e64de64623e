import signal
import subprocess
import sys
from pathlib import Path

import pandas
import polars
import pytest

import dipf

PROJECT = Path(__file__).resolve().parents[2]
# A shell's background job inherits SIGINT as ignored, and a test of Ctrl-C would then never end.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def workdir(tmp_path, monkeypatch):
    for name in ("checkpoints", "configs", "datasets"):
        (tmp_path / name).symlink_to(PROJECT / name)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def project():
    return PROJECT


@pytest.fixture
def command():
    """Runs the installed command, and gives its output."""

    def run(line):
        words = [Path(sys.executable).with_name("dipf"), *line.split()]
        return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True).stdout

    return run


@pytest.fixture
def read():
    return lambda file: pandas.DataFrame(polars.read_csv(file, infer_schema_length=None).to_dict(as_series=False))


@pytest.fixture(scope="session")
def growth():
    return dipf.simulate("growth", attacker="pf", series=30, steps=12, seed=3)


@pytest.fixture(scope="session")
def model():
    return dipf.load(PROJECT / "checkpoints/growth-pf")


@pytest.fixture
def short():
    return {"model.hidden": [8], "stages": [{"kind": "individual", "steps": 20, "validations": 4}]}
