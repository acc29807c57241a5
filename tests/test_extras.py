"""The package without its extras."""

import subprocess
import sys

import pytest

import pandas_pips
from pandas_pips import PipsError


@pytest.fixture
def without_extras(monkeypatch):
    monkeypatch.delitem(sys.modules, "pandas_pips.dask", raising=False)
    for name in ("matplotlib", "tqdm", "dask", "formulaic"):
        monkeypatch.setitem(sys.modules, name, None)


def test_a_plot_names_what_to_install(counties, without_extras):
    with pytest.raises(PipsError, match='pip install "matplotlib".*plot'):
        counties.pips.design("pop", 3).plot()


def test_a_model_names_what_to_install(sample, without_extras):
    with pytest.raises(PipsError, match='pip install "formulaic".*models'):
        sample.pips.regress("poor ~ pop")


def test_dask_names_what_to_install(without_extras):
    with pytest.raises(ImportError, match=r'pip install "dask\[dataframe\]"'):
        __import__("pandas_pips.dask")


def test_simulate_needs_no_progress_bar(without_extras):
    design = pandas_pips.datasets.population("farms").pips.design("x", 3)
    assert len(design.simulate("y", 10, random_state=1)) == 10


def test_importing_loads_no_extra_and_no_scipy():
    """To register a check, pandera itself loads hypothesis if that is installed."""
    script = (
        "import sys, pandas, pandera.pandas, pandera.extensions; "
        "import pandera.strategies.pandas_strategies; "
        "before = set(sys.modules); import pandas_pips; "
        "print(*{name.split('.')[0] for name in sys.modules.keys() - before})"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert set(run.stdout.split()) - sys.stdlib_module_names == {"pandas_pips"}
