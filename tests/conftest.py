import os
import shutil
import sys
from pathlib import Path

import pytest

import private_slurm


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail a test that would be skipped")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"--no-skips: {report.longrepr[2]}"
    return report


def pytest_configure():
    os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    # Open MPI refuses root, and more ranks than cores, unless it is told otherwise.
    os.environ |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    os.environ |= {"PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe"}


def pytest_runtest_setup(item):
    if item.get_closest_marker("mpi") and not shutil.which("mpiexec"):
        pytest.skip("no mpiexec: pip install mpich")
    if item.get_closest_marker("slurm") and (reason := private_slurm.unavailable()):
        pytest.skip(reason)
    if item.get_closest_marker("browser") and not shutil.which("chromium"):
        pytest.skip("no chromium on the PATH")
    if item.get_closest_marker("compiler") and not (shutil.which("cc") and shutil.which("c++")):
        pytest.skip("no C and C++ compiler")


@pytest.fixture(scope="session", autouse=True)
def own_compile_cache(tmp_path_factory):
    os.environ.setdefault("PARALLEL_REGEN_CACHE", str(tmp_path_factory.mktemp("cache")))


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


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
