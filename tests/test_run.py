"""run.py on a folder of its own, with the installer's steps recorded instead of run."""

import importlib.util
import shutil
import sys
from pathlib import Path

import pytest


@pytest.fixture
def run(tmp_path, monkeypatch):
    for name in ("run.py", "requirements.txt", "pyproject.toml"):
        shutil.copy(Path(__file__).parents[1] / name, tmp_path)
    spec = importlib.util.spec_from_file_location("run", tmp_path / "run.py")
    run = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(run)
    run.commands, run.installer = [], lambda: 0

    def call(command, **_):
        run.commands.append(command)
        if "venv" in command:
            run.PYTHON.parent.mkdir()
            run.PYTHON.touch()
        return run.installer() if "--requirement" in command else int(not run.PYTHON.exists())

    monkeypatch.setattr(run.subprocess, "call", call)
    monkeypatch.setattr(run.os, "execv", lambda *_: None)
    monkeypatch.chdir(tmp_path)
    return run


def steps(run, *arguments):
    run.commands.clear()
    run.main(list(arguments))
    return [command[command.index("-m") + 1] for command in run.commands if "-m" in command]


def test_only_the_first_run_installs(run):
    assert steps(run) == ["venv", "pip", "pip", "leakcore"]
    assert run.commands[-1][-1] == "dashboard"
    assert steps(run, "test") == ["pytest"]


def test_changed_requirements_are_installed_into_the_same_environment(run):
    steps(run)
    (run.ROOT / "requirements.txt").write_text("numpy==9\n")
    assert steps(run) == ["pip", "pip", "leakcore"]


def test_an_interrupted_install_is_started_afresh(run):
    def interrupted():
        (run.VENV / "half a package").mkdir()
        raise KeyboardInterrupt

    run.installer = interrupted
    assert steps(run) == ["venv", "pip"]
    run.installer = lambda: 0
    assert steps(run) == ["venv", "pip", "pip", "leakcore"]
    assert not (run.VENV / "half a package").exists()


def test_a_failed_install_says_what_to_do(run, capsys):
    run.installer = lambda: 1
    assert run.main([]) == 2
    assert "internet connection" in capsys.readouterr().err


@pytest.mark.parametrize("minor", [10, 14])
def test_an_unsuitable_python_is_explained_and_nothing_is_made(run, monkeypatch, capsys, minor):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "version_info", (3, minor, 0))
        assert run.main([]) == 2
    assert f"needs Python 3.11 to 3.13, and this is Python 3.{minor}" in capsys.readouterr().err
    assert not run.VENV.exists()
