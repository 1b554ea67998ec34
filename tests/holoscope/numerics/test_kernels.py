import os
import shutil
import subprocess
import sys
from pathlib import Path

import holoscope

MEASURE_BURST = """
import numpy as np, holoscope
from holoscope.window.features import Span, shape_of
holoscope.on_compile(lambda: print("compiling"))
print(shape_of(np.array([1, 9, 1], np.int32), 0.0, 1.0, Span(0.0, 3.0)).bursts[0].rise)
"""


def test_kernels_are_compiled_once_and_again_when_another_file_changes(tmp_path):
    sources = tmp_path / "holoscope"
    shutil.copytree(Path(holoscope.__file__).parent, sources, ignore=lambda *_: ["__pycache__"])
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def run():
        command = [sys.executable, "-c", MEASURE_BURST]
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True).split()

    assert run() == ["compiling", "8"]
    assert run() == ["8"]
    callee = sources / "window" / "bursts.py"
    callee.write_text(callee.read_text().replace("    return point\n", "    return peak\n"))
    assert run() == ["compiling", "0"]
