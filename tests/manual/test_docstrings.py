"""Every public function and class describes its parameters, and has an example that runs."""

import doctest
import inspect
import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import fastconn as fc

PUBLIC = {
    f"{package.__name__}.{name}": item
    for package in [fc, *(getattr(fc, name) for name in dir(fc) if name not in fc.__all__)]
    for name in package.__all__
    if callable(item := getattr(package, name))
}


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isfunction(PUBLIC[name])])
def test_every_parameter_is_described(name):
    parameters = inspect.signature(PUBLIC[name]).parameters
    assert not [p for p in parameters if not re.search(rf"\b{p}\b", PUBLIC[name].__doc__)]


@pytest.mark.filterwarnings("ignore::fastconn.DataWarning", "ignore::RuntimeWarning:<doctest")
@pytest.mark.parametrize("name", PUBLIC)
def test_its_example_runs(name, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    known = {"np": np, "xr": xr, "fc": fc}
    if "subjects_dir=subjects_dir" in PUBLIC[name].__doc__:
        known["subjects_dir"] = request.getfixturevalue("data") / "anatomy"
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), known, name, name, 0)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    failed, tried = doctest.DocTestRunner(optionflags=flags).run(test)
    assert tried, "It has no example."
    assert not failed
