import os
import shutil
import subprocess
import sys
from pathlib import Path

import holoscope

COUNT_BINS = """
import numpy as np, holoscope
from holoscope.window.edges import EDGE
from holoscope.window.features import Span, shape_of
holoscope.on_compile(lambda: print("compiling"))
rows = np.zeros(5_001, EDGE)
rows["time"] = np.append(np.arange(5_000), 1e9)
print(len(shape_of(rows, Span(0.0, 1e9)).counts))
"""


def test_kernels_are_compiled_once_and_again_when_another_file_changes(tmp_path):
    sources = tmp_path / "holoscope"
    shutil.copytree(Path(holoscope.__file__).parent, sources, ignore=lambda *_: ["__pycache__"])
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def run():
        command = [sys.executable, "-c", COUNT_BINS]
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True).split()

    assert run() == ["compiling", "2048"]
    assert run() == ["2048"]
    histogram = sources / "window" / "histogram.py"
    histogram.write_text(histogram.read_text().replace("min(bins, MAX_BINS,", "min(bins, 99,"))
    assert run() == ["compiling", "99"]
