import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from holoscope.numerics.kernels.linker import Code

import holoscope
from holoscope.numerics.kernels import kernel, store

MEASURE_BURST = """
import sys, numpy as np, holoscope
from holoscope.window.features import Span, shape_of
holoscope.on_compile(lambda: print("compiling"))
print(shape_of(np.array([1, 9, 1], np.int32), 0.0, 1.0, Span(0.0, 3.0)).bursts[0].rise)
print("numba" if "numba" in sys.modules else "")
"""
CODE = Code("q", ["log1p"], b"machine\ncode")


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path / "cache"


def printed(script, folder, **variables):
    command, env = [sys.executable, "-c", script], os.environ | variables
    return subprocess.check_output(command, cwd=folder, env=env, text=True).split()


def test_kernels_are_compiled_once_and_again_when_another_file_changes(tmp_path):
    sources = tmp_path / "holoscope"
    shutil.copytree(Path(holoscope.__file__).parent, sources, ignore=lambda *_: ["__pycache__"])
    assert printed(MEASURE_BURST, tmp_path) == ["compiling", "8", "numba"]
    assert printed(MEASURE_BURST, tmp_path) == ["8"]
    callee = sources / "window" / "bursts.py"
    callee.write_text(callee.read_text().replace("    return point\n", "    return peak\n"))
    assert printed(MEASURE_BURST, tmp_path) == ["compiling", "0", "numba"]


def test_code_for_another_processor_is_not_used_unless_it_is_generic(tmp_path):
    script = """
from holoscope.numerics.kernels import store
store.host_processor = lambda: ({!r}, "")
print(store.identity_of("name", "q"))
"""
    for variables, identities in (({}, 2), ({"NUMBA_CPU_NAME": "generic"}, 1)):
        names = {printed(script.format(model), tmp_path, **variables)[0] for model in "ab"}
        assert len(names) == identities


def test_a_kernel_that_needs_a_function_of_numbas_own_still_loads_from_the_cache(tmp_path):
    script = """
import math, holoscope
from holoscope.numerics.kernels import kernel
holoscope.on_compile(lambda: print("compiling"))
print(*kernel(lambda value: math.frexp(value))(12.0))
"""
    assert printed(script, tmp_path) == ["compiling", "0.75", "4"]
    assert printed(script, tmp_path) == ["0.75", "4"]


def test_an_exception_in_a_kernel_is_not_swallowed():
    @kernel
    def checked(value):
        if value < 0:
            raise ValueError
        return value

    assert checked(3) == 3
    with pytest.raises(RuntimeError, match="checked"):
        checked(-3)


class Pair(NamedTuple):
    scale: float
    table: np.ndarray


def test_numbers_and_tuples_reach_a_kernel_and_come_back_whole():
    @kernel
    def echo(flag, pair, numbers):
        return not flag, pair.scale, numbers[0], numbers[1], pair.table.shape[1], numbers[2]

    pair = Pair(-0.1, np.empty((0, 7)))
    numbers = (-(2**63), np.uint64(2**64 - 1), np.int32(-5))
    assert echo(True, pair, numbers) == (False, -0.1, -(2**63), 2**64 - 1, 7, -5)
    assert echo(np.False_, pair, numbers)[0] is True
    with pytest.raises(TypeError, match="not list"):
        echo(True, pair, [1, 2, 3])


def test_each_layout_of_an_array_is_read_as_numpy_reads_it():
    @kernel
    def copy(source, target):
        for row in range(source.shape[0]):
            for column in range(source.shape[1]):
                target[row, column] = source[row, column]

    table = np.arange(24.0).reshape(4, 6)
    packed = np.zeros((4, 6), [("pad", np.uint8), ("value", np.int32)])
    packed["value"] = table
    for source in (table, table.T, table[::-1, 1::2], table.astype(np.float32), packed["value"]):
        target = np.empty(source.shape)
        assert copy(source, target) is None
        assert (target == source).all()


@pytest.mark.parametrize("damage", [lambda data: data[:-1], lambda _: b"", bytes.upper])
def test_a_damaged_file_is_not_run(cache, damage):
    store.save("name", CODE)
    assert store.load("name") == CODE
    (cache / "name").write_bytes(damage((cache / "name").read_bytes()))
    assert store.load("name") is None


def test_without_a_usable_cache_the_code_goes_to_a_folder_that_nobody_else_can_write(cache):
    cache.write_text("A file, where the folder should be.")
    store.save("name", CODE)
    assert store.load("name") == CODE
    (private,) = cache.parent.glob("holoscope-kernels-*")
    private.chmod(0o777)
    assert store.load("name") is None
    store.save("other", CODE)
    assert [file.name for file in private.iterdir()] == ["name"]


def test_a_callback_may_wait_for_another_kernel_and_a_fork_for_a_compilation(tmp_path):
    script = """
import os, signal, threading, holoscope
from holoscope.numerics.kernels import compiler, kernel
signal.alarm(120)
def double(value): return 2 * value
def halve(value): return value / 2
def negate(value): return -value
begun, compiled = threading.Event(), compiler.compiled
def in_a_thread(function):
    thread = threading.Thread(target=lambda: print(kernel(function)(4), flush=True))
    thread.start()
    return thread
holoscope.on_compile(lambda: in_a_thread(double).join())
holoscope.Detector()
print("made", flush=True)
compiler.compiled = lambda *all_: (all_[0] is halve and begun.set()) or compiled(*all_)
thread = in_a_thread(halve)
begun.wait()
if os.fork() == 0:
    signal.alarm(60)
    os._exit(-kernel(negate)(7))
thread.join()
print(os.waitstatus_to_exitcode(os.wait()[1]))
"""
    assert printed(script, tmp_path) == ["made", "8", "2.0", "7"]


def test_with_numba_switched_off_the_error_says_so(tmp_path):
    command, env = [sys.executable, "-c", MEASURE_BURST], os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    assert "unset NUMBA_DISABLE_JIT" in done.stderr.splitlines()[-1]
