"""How the library behaves inside someone else's program."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import samplets
from helpers import field, matern, uniform
from samplets.kernels import Exponential

X = uniform(3000, 2)
linux = pytest.mark.skipif(sys.platform != "linux", reason="uses fork, affinity or rlimits")


def python(code, first="", **environment):
    inherited = {k: v for k, v in os.environ.items() if k != "OMP_NUM_THREADS"}
    result = subprocess.run(
        [sys.executable, "-c", f"{first}\nimport numpy as np, samplets\n{code}"],
        env={**inherited, **environment},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert result.returncode == 0, result.stderr + result.stdout
    return result.stdout.strip()


def fit_and_predict(_=None):
    return samplets.Interpolator(X, field(X), Exponential(0.1), solver="cg")(X[::2] + 0.01)


def test_results_do_not_depend_on_the_thread_count():
    before, results = samplets.get_num_threads(), []
    try:
        for count in 1, 5:
            samplets.set_num_threads(count)
            results.append(fit_and_predict())
    finally:
        samplets.set_num_threads(before)
    assert_array_equal(*results)
    with pytest.raises(ValueError, match="count"):
        samplets.set_num_threads(0)


@linux
def test_thread_count_follows_affinity_and_omp():
    ask = "print(samplets.get_num_threads())"
    assert python(ask, OMP_NUM_THREADS="3") == "3"
    assert (
        python(f"import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]); {ask}") == "1"
    )


@linux
@pytest.mark.parametrize("first", ["", "import sklearn.ensemble"], ids=["after", "before"])
def test_an_openmp_runtime_that_binds_leaves_us_all_processors(first):
    code = """
import os, sklearn.ensemble
before = set(os.listdir("/proc/self/task"))
x = np.random.default_rng(0).random((20000, 2))
samplets.SampletBasis(x)
ours = set(os.listdir("/proc/self/task")) - before
print(samplets.get_num_threads(), *(len(os.sched_getaffinity(int(task))) for task in ours))
"""
    threads, *allowed = map(int, python(code, first, OMP_PROC_BIND="true").split())
    assert threads == int(python("print(samplets.get_num_threads())"))
    assert allowed == (threads - 1) * [len(os.sched_getaffinity(0))]


def test_threads_share_an_object():
    gp = samplets.GaussianProcess(X, field(X), Exponential(0.1), 0.1, degree=1, solver="cg")
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: gp.predict(X[:1200], return_std=True), range(8)))
    for result in results:
        assert_array_equal(result, results[0])


@linux
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_works_after_fork():
    expected = fit_and_predict()
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert_array_equal(pool.map_async(fit_and_predict, range(2)).get(60), [expected, expected])


def test_joblib_workers():
    f = samplets.Interpolator(X, field(X), Exponential(0.1))
    assert_array_equal(joblib.Parallel(2)(joblib.delayed(f)(X[:9]) for _ in "ab"), [f(X[:9])] * 2)


LONG_CALLS = {
    "fit": lambda x, basis: samplets.Interpolator(x, x[:, 0], Exponential(), rtol=1e-9),
    "dense": lambda x, basis: samplets.Interpolator(
        x[:14000], x[:14000, 0], Exponential(), solver="dense"
    ),
    "covariance": lambda x, basis: samplets.GaussianProcess(
        x[:300], x[:300, 0], Exponential(), 0.1
    ).predict(x[:14000], return_cov=True),
    "compress": lambda x, basis: samplets.compress_kernel(Exponential(), basis, 1e-7),
    "operator": lambda x, basis: samplets.KernelOperator(Exponential(), x, rtol=1e-12),
    "pursuit": lambda x, basis: samplets.basis_pursuit(basis, field(x), Exponential(), 1e-6),
}


@pytest.fixture
def interruptible():
    """A process started in the background ignores SIGINT."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("interruptible")
@pytest.mark.parametrize("name", LONG_CALLS)
def test_ctrl_c_stops_a_long_call(name):
    """The timer's thread runs only if the GIL is free, and the call must not reach its end."""
    x = uniform(100000, 3)
    basis, finished = samplets.SampletBasis(x), []
    timer = threading.Timer(0.3, signal.raise_signal, [signal.SIGINT])
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        finished.extend(map(LONG_CALLS[name], [x], [basis]))
    assert not finished
    assert np.isfinite(fit_and_predict()).all()


@pytest.mark.parametrize("calls", [0, 40])
@pytest.mark.parametrize(
    "use",
    [
        lambda kernel: samplets.Interpolator(X, field(X), kernel, solver="cg"),
        lambda kernel: samplets.compress_kernel(kernel, samplets.SampletBasis(X)),
        lambda kernel: samplets.KernelOperator(kernel, X),
        lambda kernel: samplets.basis_pursuit(X, field(X), kernel),
    ],
)
def test_exception_in_a_kernel_propagates(use, calls):
    allowed = iter(range(calls))

    def kernel(x, y):
        if next(allowed, None) is None:
            raise ZeroDivisionError("mine")
        return matern(x, y)

    with pytest.raises(ZeroDivisionError, match="mine"):
        use(kernel)


@linux
def test_too_large_a_job_is_refused_under_a_memory_cap():
    printed = python(
        """
import resource
from samplets.kernels import Exponential
x = np.random.default_rng(0).random((1_000_000, 3))
resource.setrlimit(resource.RLIMIT_AS, (1_500_000_000, 1_500_000_000))
for job in (
    lambda: samplets.Interpolator(x[:40000], x[:40000, 0], Exponential(), solver="dense"),
    lambda: samplets.Interpolator(x[:200000], x[:200000, 0], Exponential(), solver="cholesky"),
    lambda: samplets.GaussianProcess(x, x[:, 0], Exponential(), 0.1),
    lambda: samplets.GaussianProcess.fit(x, x[:, 0]),
    lambda: samplets.SampletBasis(x, 8),
    lambda: Exponential()(x, x),
):
    try:
        job()
    except MemoryError as error:
        print(error)
print(samplets.Interpolator(x[:99], x[:99, 0], Exponential()).info.converged)
""",
        OPENBLAS_NUM_THREADS="1",
        OMP_NUM_THREADS="2",
    ).splitlines()
    assert len(printed) == 7
    assert all("GB of memory" in line and "; " in line for line in printed[:6])
    assert 'use solver "cg"' in printed[0]


@pytest.mark.parametrize("instructions", ["avx2", "portable"])
def test_narrower_instruction_sets(instructions):
    here = Path(__file__).parents[1]
    selected = (
        "test_kernels or (gives_scipys and 0.01-cg) or (test_cholesky and 3000-2) "
        "or (fast_transform and shape3) or (in_one_pass and (tabulated or matern-2)) "
        "or (products_meet and exponential) or very_many_scales"
    )
    arguments = [str(here), "-q", "-p", "no:cacheprovider", "-k", selected]
    printed = python(
        f"import pytest; print(samplets.instruction_set()); exit(pytest.main({arguments}))",
        SAMPLETS_SIMD=instructions,
    )
    widths = ["portable", "neon", "avx2", "avx512"]
    assert printed.split()[0] == min(instructions, samplets.instruction_set(), key=widths.index)


@pytest.mark.parametrize(
    "work",
    [
        "samplets.Interpolator(x, x[:, 0], Exponential())",
        "samplets.SampletBasis(x[:999])",
        "samplets.KernelOperator(lambda a, b: np.exp(-np.abs(a - b.T)), x[:, 0])",
    ],
    ids=["long", "short", "custom"],
)
def test_a_daemon_thread_lets_the_interpreter_exit(work):
    code = f"""
import threading, time
from samplets.kernels import Exponential
x = np.random.default_rng(0).random((100_000, 3))
def work():
    while True:
        {work}
class Slow:
    def __del__(self, sleep=time.sleep):
        sleep(0.5)  # the thread asks for the GIL while the interpreter exits
threading.Thread(target=work, daemon=True).start()
time.sleep(0.3)
np.slow = Slow()
print("done")
"""
    assert python(code) == "done"


@pytest.mark.parametrize("option", ["-O2", "-funsafe-math-optimizations", "-ffinite-math-only"])
def test_unsafe_math_does_not_compile(option):
    header = Path(__file__).parents[2] / "cpp/include/samplets/core/floating_point.hpp"
    result = subprocess.run(
        ["c++", option, "-fsyntax-only", "-include", header, "-x", "c++", os.devnull],
        capture_output=True,
        text=True,
    )
    assert (
        ("needs IEEE arithmetic" in result.stderr) == (option != "-O2") == bool(result.returncode)
    )
