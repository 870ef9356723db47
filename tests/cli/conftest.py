import shutil

import pytest

from tests.cli.terminal import Terminal, write_inputs


@pytest.fixture(scope="session")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    write_inputs(folder)
    return folder


@pytest.fixture
def distrecon(inputs, tmp_path, monkeypatch, capsys):
    """The command, in a folder of its own with the files of `write_inputs`."""
    shutil.copytree(inputs, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return Terminal(capsys)
