"""What a cluster's machines do differently."""

import io
import os
import subprocess
import sys
import threading

import numpy as np
import pytest
import threadpoolctl
import xarray as xr

import fastconn as fc
from fastconn._runtime import require_memory, run_tasks, serial_blas, tasks
from fastconn.cli import main

linux = pytest.mark.skipif(sys.platform != "linux", reason="Linux only")
threaded = pytest.mark.skipif(fc.info()["n_threads"] < 2, reason="Needs two threads")


def python(code, folder=None, **environment):
    plain = {k: v for k, v in os.environ.items() if not k.startswith(("OMP_", "SLURM_"))}
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, env=plain | environment, cwd=folder, text=True).split()


@linux
@threaded
@pytest.mark.parametrize("first", ["pass", "import ctypes; ctypes.CDLL('libgomp.so.1')"])
def test_binding_costs_no_core(first):
    code = f"{first}; import os, fastconn as fc\n"
    code += "print(fc.info()['n_threads'], os.sched_getaffinity(0))"
    assert " ".join(python(code, OMP_PROC_BIND="true")) == (
        f"{fc.info()['n_threads']} {os.sched_getaffinity(0)}"
    )


def test_a_batch_job_keeps_to_its_cores(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setenv("SLURM_JOB_ID", "1")
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert fc.info()["n_threads"] == 1


@linux
@threaded
@pytest.mark.parametrize("inherited", [True, False])
def test_importing_after_a_fork(inherited):
    code = f"""
import ctypes, os
if {inherited}:
    ctypes.CDLL("libgomp.so.1")
if os.fork():
    os.wait()
else:
    import fastconn
    print(fastconn.info()["n_threads"], open("/proc/self/maps").read().count("/libgomp-"))
"""
    n_threads, own_copy = map(int, python(code))
    assert n_threads == (1 if inherited and not own_copy else fc.info()["n_threads"])


def test_overlapping_analyses_give_blas_back():
    def counts():
        return {
            p["num_threads"] for p in threadpoolctl.threadpool_info() if p["user_api"] == "blas"
        }

    entered, leave = threading.Event(), threading.Event()

    def other():
        with serial_blas():
            entered.set()
            leave.wait()

    with threadpoolctl.threadpool_limits(2, "blas"):
        with serial_blas():
            (thread := threading.Thread(target=other)).start()
            entered.wait()
            during = counts()
        leave.set()
        thread.join()
        assert (during, counts()) == ({1}, {2})


@linux
def test_a_file_system_without_locks(tmp_path):
    source = "#include <errno.h>\nint flock(int file, int how) { errno = ENOLCK; return -1; }\n"
    compiler = ["cc", "-shared", "-fPIC", "-xc", "-", "-o", tmp_path / "no.so"]
    subprocess.run(compiler, input=source, text=True, check=True)
    code = """
import numpy as np, fastconn as fc
np.save("a.npy", np.random.default_rng(0).standard_normal((4, 4000)))
for _ in range(2):
    row = fc.cohort.run(["a.npy"], "out", freqs=[10], sfreq=250).iloc[0]
print(row.status, float(fc.load(row.file).wpli.max()) == float(fc.cohort.open("out").wpli.max()))
"""
    preload = f"{os.environ.get('LD_PRELOAD', '')} {tmp_path / 'no.so'}"
    assert python(code, tmp_path, LD_PRELOAD=preload) == ["skipped", "True"]


def test_a_worker_refuses_what_would_end_it(client):
    def limit(n_bytes, dask_worker):
        before, dask_worker.memory_manager.memory_limit = (
            dask_worker.memory_manager.memory_limit,
            n_bytes,
        )
        return before

    before = min(client.run(limit, 2 * 10**9).values())
    try:
        with pytest.raises(MemoryError, match=r"only 2\.0 GB"):
            list(run_tasks(lambda n, _: require_memory(n, "It", ""), [3e9], client=client))
    finally:
        client.run(limit, before)


def test_a_cluster_without_workers_is_not_waited_for(monkeypatch, tmp_path):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(tasks, "_PATIENCE", 0.2)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with (
        distributed.LocalCluster(n_workers=0, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
        pytest.raises(ConnectionError, match="no workers left"),
    ):
        list(run_tasks(max, [1], client=client))


@pytest.mark.parametrize(
    "attrs",
    [{"units": "days since onset"}, {"units": "seconds"}, {"missing_value": 3}, {"add_offset": 2}],
)
def test_attributes_do_not_change_values(attrs, tmp_path):
    result = xr.Dataset({"v": ("x", np.array([1, 3], np.float16), attrs)})
    fc.save(result, tmp_path / "a.nc")
    xr.testing.assert_identical(loaded := fc.load(tmp_path / "a.nc"), result)
    assert loaded.v.dtype == np.float16
    np.testing.assert_array_equal(xr.load_dataset(tmp_path / "a.nc").v, [1, 3])


@linux
def test_a_private_file_stays_private(tmp_path):
    (path := tmp_path / "a.nc").touch(0o600)
    fc.save(xr.Dataset(), path, overwrite=True)
    assert path.stat().st_mode & 0o777 == 0o600


def test_the_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"fastconn {fc.__version__}\n"


@linux
def test_a_pipe_is_not_replaced(tmp_path):
    os.mkfifo(path := tmp_path / "a.nc")
    with pytest.raises(ValueError, match="a device or a pipe"):
        fc.save(xr.Dataset(), path, overwrite=True)
    assert path.is_fifo()


@pytest.mark.skipif(os.name != "nt", reason="Windows only")
@pytest.mark.parametrize(
    ("name", "message"), [("con.nc", "a device"), ("NUL", "a device"), ("at 10:30.nc", "has : in")]
)
def test_names_that_windows_keeps(tmp_path, name, message):
    if name == "con.nc" and sys.getwindowsversion().build >= 22000:
        pytest.skip("Windows 11 allows it")
    with pytest.raises(ValueError, match=message):
        fc.save(xr.Dataset(), tmp_path / name)
    assert not os.listdir(tmp_path)


def test_a_name_that_the_output_cannot_spell(tmp_path, monkeypatch, rng):
    np.save(tmp_path / "x.npy", rng.standard_normal((3, 2000)))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    with pytest.raises(SystemExit, match="0"):
        main(["connectivity", "x.npy", "--sfreq", "200", "-o", "θ.nc"])
    assert sys.stdout.buffer.getvalue().startswith(rb"Wrote \u03b8.nc")
    assert fc.load("θ.nc").sizes["seed"] == 3
