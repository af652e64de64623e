import doctest
import inspect
import re

import numpy as np
import pandas
import polars
import pytest

import dipf

pytestmark = pytest.mark.filterwarnings("ignore::dipf.DipfWarning")


def public():
    for name in dipf.__all__:
        yield name, getattr(dipf, name)
        for member, value in inspect.getmembers(getattr(dipf, name), inspect.isroutine):
            if not member.startswith("_") and (getattr(value, "__module__", None) or "").startswith("dipf"):
                yield f"{name}.{member}", value


DOCSTRINGS = {value.__doc__: name for name, value in [("dipf", dipf), *public()]}


@pytest.mark.parametrize("text", DOCSTRINGS, ids=DOCSTRINGS.values())
def test_each_docstring_has_an_example_that_holds(text):
    names = {"dipf": dipf, "np": np, "pandas": pandas, "polars": polars}
    outcome = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, names, "docstring", None, 0))
    assert outcome.attempted > 0 and outcome.failed == 0


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_manuals_code_runs(project, page, short, monkeypatch):
    train = dipf.train
    monkeypatch.setattr(dipf, "train", lambda *data, **others: train(*data, **others | {"set": short}))
    names = {}
    exec("".join(re.findall(r"```python\n(.*?)```", (project / page).read_text(), re.DOTALL)), names)
    assert np.isfinite(names["estimates"].mean).all()
