"""PostgreSQL on 127.0.0.1, and Debezium in Kafka Connect with its default settings."""

import contextlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from tests.apache_kafka.cluster import JARS, JavaProcess, java, properties
from tests.broker import PATIENCE, free_port, wait_until


class Postgres:
    """A server of its own. It refuses to run as root, and then runs as the user `postgres`."""

    def __enter__(self):
        self.port, self._folder = free_port(), Path(tempfile.mkdtemp())
        user = "postgres" if os.getuid() == 0 else None
        if user:
            shutil.chown(self._folder, user)
        quietly = {"user": user, "cwd": self._folder, "stdout": subprocess.DEVNULL}
        initdb = [_program("initdb"), "-D", self._folder, "-U", "shop", "-A", "trust", "--no-sync"]
        subprocess.run(initdb, check=True, timeout=PATIENCE, **quietly)
        server = [_program("postgres"), "-D", self._folder, "-h", "127.0.0.1", "-p", str(self.port)]
        server += ["-k", "", "-c", "wal_level=logical", "-c", "fsync=off"]
        self._process = subprocess.Popen(server, stderr=subprocess.DEVNULL, **quietly)
        try:
            wait_until(lambda: self._psql("SELECT 1").returncode == 0, "PostgreSQL to start")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self._process.terminate()
        self._process.wait(PATIENCE)
        shutil.rmtree(self._folder)

    def execute(self, sql):
        done = self._psql(sql)
        assert done.returncode == 0, done.stderr

    def _psql(self, sql):
        command = [_program("psql"), f"postgresql://shop@127.0.0.1:{self.port}/postgres", "-Xq"]
        command += ["-v", "ON_ERROR_STOP=1"]
        return subprocess.run(command, input=sql, capture_output=True, text=True, timeout=PATIENCE)


def _program(name):
    """Debian keeps the server's programs off the PATH."""
    found = max(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"), default=shutil.which(name))
    assert found, "PostgreSQL's server is missing: run .ci/install-system"
    return found


@contextlib.contextmanager
def capturing(postgres, brokers, folder):
    """Copy each table T into the topic shop.public.T, and then follow its changes."""
    (folder / "plugins").mkdir()
    (folder / "plugins/debezium").symlink_to(JARS / "debezium")
    worker = {
        "bootstrap.servers": brokers,
        "listeners": f"http://127.0.0.1:{free_port()}",
        "plugin.path": folder / "plugins",
        "plugin.discovery": "service_load",
        "offset.storage.file.filename": folder / "offsets",
        "key.converter": "org.apache.kafka.connect.json.JsonConverter",
        "value.converter": "org.apache.kafka.connect.json.JsonConverter",
    }
    connector = {
        "name": "shop",
        "connector.class": "io.debezium.connector.postgresql.PostgresConnector",
        "plugin.name": "pgoutput",
        "database.hostname": "127.0.0.1",
        "database.port": postgres.port,
        "database.user": "shop",
        "database.password": "unused",
        "database.dbname": "postgres",
        "topic.prefix": "shop",
    }
    files = [
        properties(folder / f"{name}.properties", settings)
        for name, settings in (("worker", worker), ("connector", connector))
    ]
    command = java("org.apache.kafka.connect.cli.ConnectStandalone", *files)
    connect = JavaProcess(command, folder / "connect.log")
    connect.start()
    try:
        yield connect
    finally:
        connect.end()
