"""`kernel` against numba's own way of compiling, and against plain Python."""

import gc
import math
import subprocess
import sys
import weakref
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.core.errors import TypingError
from numba.core.runtime import _nrt_python, rtsys

from simulator.core import compiled, kernel_cache
from simulator.core.compiled import kernel

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")


class Rows(NamedTuple):
    left: np.ndarray
    right: np.ndarray


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "_folders", lambda: [tmp_path])


def arithmetic(compile):
    """Sums whose last bits would change if they were reordered or fused."""

    @compile
    def inner(a, b):
        total = 0j
        for n in range(len(a)):
            total += a[n].conjugate() * b[n] + math.sin(a[n].real) * a[n].imag
        return total

    @compile
    def products(rows):
        out = np.zeros(len(rows.left), np.complex128)
        for k in range(len(out)):
            out[k] = inner(rows.left[k], rows.right[k]) * (1 / inner(rows.left[0], rows.left[k]).real)
        return out

    return products


def test_compiled_and_cached_kernels_equal_numbas_own_bit_for_bit():
    rows = Rows(*np.random.default_rng(1).normal(size=(2, 7, 101, 2)).view(complex)[..., 0])
    expected = arithmetic(numba.njit(error_model="numpy"))(rows)
    fresh, cached = arithmetic(kernel), arithmetic(kernel)
    assert fresh(rows).tobytes() == cached(rows).tobytes() == expected.tobytes()
    assert cached.stats.cache_hits
    np.testing.assert_allclose(expected, arithmetic(lambda function: function)(rows), rtol=1e-12)


@kernel
def last_row(rows):
    left, right = rows
    chosen = left[0]
    for k in range(len(right)):
        chosen = right[k, :]
    return chosen


@kernel
def view_or_copy(rows, is_copied):
    chosen = rows.left[0]
    if is_copied:
        chosen = chosen.copy()
    return chosen


@kernel
def regrouped(rows):
    made = Rows(rows.right.copy(), rows.right.copy())
    return Rows(last_row(made), rows.left[np.zeros(1, np.int64)][0])


@kernel
def replaced(rows):
    rows = Rows(rows.right, rows.left)
    return last_row(rows)


@pytest.mark.parametrize(
    ("function", "extra", "kept"),
    [
        (last_row, (), [False, True]),
        (view_or_copy, (False,), [True, False]),
        (view_or_copy, (True,), [False, False]),
        (regrouped, (), [False, False]),
        (replaced, (), [True, False]),
    ],
)
def test_an_argument_lives_as_long_as_a_view_of_it_and_no_longer(function, extra, kept):
    rows = Rows(np.arange(6.0).reshape(2, 3).copy(), np.arange(6.0, 12.0).reshape(2, 3).copy())
    expected = np.array(function.py_func(rows, *extra))
    watched = [weakref.ref(each) for each in rows]
    result = function(rows, *extra)
    del rows
    assert [each() is not None for each in watched] == kept
    np.testing.assert_array_equal(result, expected)
    del result
    assert [each() for each in watched] == [None, None]


def test_every_array_that_a_kernel_makes_is_freed():
    rows = Rows(np.ones((2, 3)), np.ones((2, 3)))
    _nrt_python.memsys_enable_stats()
    try:
        regrouped(rows), view_or_copy(rows, True), replaced(rows)
        counts = rtsys.get_allocation_stats()
    finally:
        _nrt_python.memsys_disable_stats()
    assert counts.alloc == counts.free > 0


def test_results_keep_their_class_and_leave_its_references_as_they_were():
    rows = Rows(np.ones((2, 3)), np.ones((2, 3)))
    regrouped(rows)
    before = sys.getrefcount(Rows)
    assert {type(regrouped(rows)) for _ in range(1000)} == {Rows}
    after = sys.getrefcount(Rows)
    assert after == before


@kernel
def ratio(a, b=2):
    if a < 0:
        raise ValueError("negative")
    return a / b


@kernel
def ratios(a):
    return ratio(a), ratio(b=0, a=a), ratio(a, 1), ratio(a, 0.5)


def test_a_kernel_serves_python_other_kernels_and_a_users_numba_code():
    assert ratios(1.0) == (0.5, math.inf, 1.0, 2.0)
    assert ratio(3.0) == 1.5
    assert numba.njit(lambda a: ratios(a)[3] + np.zeros(1, np.complex128)[0])(1.0) == 2
    with pytest.raises(ValueError, match="negative"):
        ratios(-1.0)


def test_print_works_in_a_called_kernel_whether_compiled_or_cached(capsys):
    for _ in range(2):
        show = kernel(lambda a: print("seen", a))
        kernel(lambda a: show(a))(np.ones(1))  # noqa: B023
    assert capsys.readouterr().out == "seen [1.]\n" * 2


def test_a_mistake_in_a_called_kernel_is_named_and_leaves_the_compiler_as_it_was():
    wrong = kernel(lambda a: a.no_such_field)
    with pytest.raises(TypingError, match="no_such_field"):
        kernel(lambda a: wrong(a))(1.0)
    assert gc.isenabled()
    assert numba.cfunc("float64(float64)")(lambda a: a + 1).ctypes(1.0) == 2


def test_an_untried_release_of_numba_compiles_in_its_own_way(monkeypatch):
    monkeypatch.setattr(compiled, "IS_TUNED", False)
    rows = Rows(np.ones((1, 2), complex), np.full((1, 2), 3, complex))
    fresh, cached = arithmetic(kernel), arithmetic(kernel)
    assert fresh(rows) == cached(rows) == 3
    assert cached.stats.cache_hits


@pytest.mark.parametrize("name", ["coverage/map.html", "coverage.py"])
def test_a_users_own_coverage_does_not_break_the_import_and_stays_theirs(name):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).touch()
    program = "import simulator.core.compiled, coverage"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
