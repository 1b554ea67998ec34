"""The Dockerfile's steps, run without a Docker engine.

Its paths are moved into a temporary folder, and Debian's Python stands in for the base image.
"""

import json
import os
import re
import shutil
import string
import subprocess
import tempfile
import urllib.request
from pathlib import Path

import pytest

from stream.traffic import generate
from tests.broker import PATIENCE, free_port, produce, wait_until
from tests.serving import Topics, rows_of, values_of

pytestmark = pytest.mark.system
ROOT = Path(__file__).parents[2]


class Image:
    """Follows the instructions of the Dockerfile under `root`."""

    def __init__(self, root):
        self.root = root
        self.env = {"PATH": "/usr/bin:/bin"}
        self.settings = {}
        text = re.sub(r"(?m)^#.*\n|\\\n", "", (ROOT / "Dockerfile").read_text())
        text = re.sub(r"(?<![\w/])/(opt|src|var|tmp)\b", rf"{root}/\1", text)
        for line in filter(None, text.splitlines()):
            self._follow(*line.split(maxsplit=1))

    def _follow(self, instruction, text):
        if instruction in ("ENV", "ARG"):
            pairs = string.Template(text).substitute(self.env).split()
            self.env.update(pair.split("=") for pair in pairs)
        elif instruction == "COPY" and not text.startswith("--from"):
            *sources, destination = text.split()
            sent = re.findall(r"(?m)^!(.+)", (ROOT / ".dockerignore").read_text())
            assert set(sources) <= set(sent)
            for source in (ROOT / name for name in sources):
                into = Path(self.settings["WORKDIR"], destination)
                if source.is_dir():
                    shutil.copytree(source, into, ignore=shutil.ignore_patterns("__pycache__"))
                else:
                    into.mkdir(exist_ok=True)
                    shutil.copy(source, into)
        elif instruction == "RUN":
            folder = self.settings.get("WORKDIR", self.root)
            # The machine's own variables tell pip where its packages come from.
            subprocess.run(text, shell=True, check=True, cwd=folder, env=os.environ | self.env)
        elif instruction == "FROM" and (sources := self.settings.pop("WORKDIR", None)):
            shutil.rmtree(sources)  # The next stage does not have them.
        else:
            self.settings[instruction] = text

    def start(self, command, **env):
        """Start a command as the image's user, who can write to the volumes alone."""
        user, group = map(int, self.settings["USER"].split(":"))
        env = self.env | env | {"TMPDIR": str(self.root / "tmp")}
        identity = {"user": user, "group": group, "extra_groups": []}
        return subprocess.Popen(command, env=env, cwd="/", stderr=subprocess.PIPE, **identity)

    def is_healthy(self, **env):
        check = self.start(json.loads(self.settings["HEALTHCHECK"].partition("CMD")[2]), **env)
        check.communicate(timeout=PATIENCE)
        return check.returncode == 0


@pytest.fixture
def image():
    assert os.geteuid() == 0, "this test changes user, as a container does: run it as root"
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder)
        root.chmod(0o755)
        (root / "tmp").mkdir()
        (root / "tmp").chmod(0o1777)
        image = Image(root)
        for module in root.rglob("holoscope/*.py"):  # A layer keeps times in whole seconds.
            os.utime(module, (int(module.stat().st_mtime),) * 2)
        yield image


def test_the_images_steps_give_a_service_that_catches_a_ring_without_compiling(image, brokers):
    topics, traffic = Topics.create(brokers), generate(20_000, days=20)
    produce(brokers, topics.input, values_of(rows_of(traffic.events)))
    env = {
        "HOLOSCOPE_BROKERS": brokers,
        "HOLOSCOPE_INPUT_TOPIC": topics.input,
        "HOLOSCOPE_ALERT_TOPIC": topics.alert,
        "HOLOSCOPE_DEAD_LETTER_TOPIC": topics.dead_letter,
        "HOLOSCOPE_EVERY": "1d",
        "HOLOSCOPE_LISTEN": f"127.0.0.1:{free_port()}",
    }
    assert not image.is_healthy(**env)

    command = json.loads(image.settings["ENTRYPOINT"]) + json.loads(image.settings["CMD"])
    with image.start(command, **env) as service:
        try:
            wait_until(lambda: service.poll() is not None or topics.alerts(), "an alert")
            assert service.poll() is None, service.stderr.read().decode()
            assert image.is_healthy(**env)
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with direct.open(f"http://{env['HOLOSCOPE_LISTEN']}/", timeout=PATIENCE) as page:
                assert page.read().startswith(b"<!doctype html>")
        finally:
            service.terminate()
        log = service.communicate(timeout=PATIENCE)[1].decode()

    assert service.returncode == 0
    assert {json.loads(line)["level"] for line in log.splitlines()} == {"info"}, log
    assert "Compiling" not in log
    assert {target.id for target in topics.alerts()[0].objects} <= traffic.rings[0].objects
