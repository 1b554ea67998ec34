import subprocess
import sys

import pytest
import typer
from typer.testing import CliRunner

from stream.cli.input_options import with_file_options, with_record_options
from stream.cli.option_group import option_group
from stream.ingest.options import InputOptions


def test_stacked_groups_reach_the_command_as_one_object_each():
    app, calls = typer.Typer(), []

    def area(width: int = 2, height: int = 3):
        return width * height

    @app.command()
    @option_group("size", area)
    @with_file_options
    def command(file: str, input_options: InputOptions, size: int, loud: bool = False):
        calls.append((file, input_options, size, loud))

    CliRunner().invoke(app, ["a.csv", "--user", "2", "--no-header", "--width", "5", "--loud"])
    assert calls == [("a.csv", InputOptions(user="2", header=False), 15, True)]


def test_a_command_without_the_groups_parameter_is_a_mistake():
    with pytest.raises(TypeError, match="no parameter named input_options"):
        with_record_options(lambda: None)


def test_the_options_load_nothing_heavy():
    script = (
        "import sys, stream.cli.input_options\n"
        "print({'numpy', 'pyarrow', 'numba', 'kafka'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script]) == b"set()\n"
