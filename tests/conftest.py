import gc
import os
import shutil
import sys
import tempfile
from pathlib import Path

import pytest

import private_slurm

# The modules that start few processes and compile few models.
QUICK = ("budget_estimators", "expression", "intervals", "options", "store", "tables")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="run only the tests that take under a minute in all")
    parser.addoption("--no-skips", action="store_true", help="fail a test that would be skipped")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"--no-skips: {report.longrepr[2]}"
    return report


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    if config.getoption("--quick"):
        items[:] = [item for item in items if item.path.stem.removeprefix("test_") in QUICK]
    # Compiling leaves a process a gigabyte larger, which each later fork would pay for.
    items.sort(key=lambda item: "compiler" in item.path.relative_to(config.rootpath).parts)
    for item in items:
        if item.get_closest_marker("slurm"):  # they share a cluster, and each waits for its queue to empty
            item.add_marker(pytest.mark.xdist_group("slurm"))


def pytest_configure(config):
    if "PARALLEL_REGEN_CACHE" not in os.environ:  # one for all of pytest's processes, and never the user's own
        cache = tempfile.TemporaryDirectory()
        config.add_cleanup(cache.cleanup)
        os.environ["PARALLEL_REGEN_CACHE"] = cache.name
    os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    # Open MPI refuses root, and more ranks than cores, unless it is told otherwise.
    os.environ |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    os.environ |= {"PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe"}
    # An idle thread of OpenBLAS or OpenMP would spin, on a core that another test needs.
    os.environ |= {"OPENBLAS_THREAD_TIMEOUT": "4", "OMP_WAIT_POLICY": "passive"}


def pytest_runtest_setup(item):
    # What earlier tests left would be walked by each full collection, and by each run that looks for a model's logs.
    gc.collect()
    gc.freeze()
    if item.get_closest_marker("mpi") and not shutil.which("mpiexec"):
        pytest.skip("no mpiexec: pip install mpich")
    if item.get_closest_marker("slurm") and (reason := private_slurm.unavailable()):
        pytest.skip(reason)
    if item.get_closest_marker("browser") and not shutil.which("chromium"):
        pytest.skip("no chromium on the PATH")
    if item.get_closest_marker("r") and not shutil.which("Rscript"):
        pytest.skip("no Rscript on the PATH")
    if item.get_closest_marker("compiler") and not (shutil.which("cc") and shutil.which("c++")):
        pytest.skip("no C and C++ compiler")


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def untranslated(monkeypatch):
    """For a test of a model that numba compiles as it is written, whose faults the translation may not share."""
    from parallel_regen.engine.planning import compiling

    kinds = compiling._kinds
    monkeypatch.setattr(compiling, "_kinds", lambda *args: [kind for kind in kinds(*args) if kind != "translated"])


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    with (
        private_slurm.cluster(tmp_path_factory.mktemp("slurm"), largest_array=4) as config,
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setenv("SLURM_CONF", str(config))
        # Between nodes, MPICH's UCX addresses sometimes overflow a line of Slurm's PMI. Its libfabric ones are short.
        for name, value in (("MPIR_CVAR_CH4_NETMOD", "ofi"), ("FI_PROVIDER", "tcp"), ("FI_TCP_IFACE", "lo")):
            patch.setenv(name, value)
        yield
