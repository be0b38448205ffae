import gc
import os
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from wfst.core import openfst_process
from wfst.native import using_lanes, vector_widths

settings.register_profile("default", deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
settings.register_profile("long", settings.get_profile("default"), derandomize=False, max_examples=3000)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "default"))


def pytest_collection_finish():
    """The garbage collector would otherwise walk every module and test at each of its full passes."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def shared():
    """The folder of public data sets, which are not part of the project."""
    folder = Path(os.environ.get("WFST_SHARED", Path(__file__).parents[2] / "shared"))
    if not (folder / "data").is_dir():
        pytest.skip(f"no data sets in {folder}; set WFST_SHARED")
    return folder


@pytest.fixture(scope="session", autouse=True)
def skip_without_optional_packages():
    """pynini and raptorq come with wfst only on x86-64 Linux. Elsewhere a test skips when it reaches one."""
    guards = {
        "pynini": "wfst.core.optimization.require_pynini",
        "raptorq": "wfst.outer.fountain.raptor_q.require_raptorq",
    }
    with pytest.MonkeyPatch.context() as patch:
        for package, guard in guards.items():
            if find_spec(package) is None:
                patch.setattr(guard, lambda *_, package=package: pytest.skip(f"{package} is not installed"))
        yield


@pytest.fixture(params=vector_widths(), ids=lambda lanes: f"{lanes}-lanes")
def lanes(request):
    """Runs a test once at every vector width that this CPU has."""
    with using_lanes(request.param):
        yield request.param


@pytest.fixture
def openfst_in_process():
    """For tests on many small machines, whose time would go on starting a process for each algorithm."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            openfst_process,
            "run",
            lambda name, fst, delta, limit: (openfst_process.apply(name, fst, delta), ""),
        )
        yield
