"""The code blocks of the manual's pages, and how each kind of them is run or parsed."""

import glob
import os
import re
import shlex
import sys
import tomllib
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from distrecon.cli import VERBS, main
from distrecon.cli.parser import parse
from scripts.__main__ import parse as parse_study
from tests.mpi_launch import ROOT, find_mpirun, run

BLOCK = re.compile(
    r"^(?:<!-- not run: (?P<excuse>[^\n]+) -->\n)? *```(?P<language>[^\n]*)\n(?P<code>.*?)^ *```$",
    re.M | re.S,
)
IN_CHECKOUT = re.compile(r"(?:distrecon|tests|ext|scripts|slurm|\.ci)/[\w./-]*")


@dataclass(frozen=True)
class Snippet:
    """excuse: why it is only parsed, from a `<!-- not run: ... -->` on the line above it."""

    language: str
    code: str
    excuse: str | None

    @property
    def file_name(self):
        """A block that starts with a comment such as `# job.toml` is a file to save."""
        named = re.match(r"# ([\w-]+\.\w+)\n", self.code)
        return named and named[1]

    @property
    def commands(self):
        lines = self.code.replace("\\\n", " ").splitlines()
        return [line for line in lines if shlex.split(line, comments=True)]


def snippets_of(text):
    return [Snippet(**block.groupdict()) for block in BLOCK.finditer(text)]


def follow(snippets):
    """Do in the current folder what a reader of one page does, from top to bottom."""
    Path("slurm").symlink_to(ROOT / "slurm")
    names = {"__name__": "__main__"}
    for place, snippet in enumerate(snippets):
        if name := snippet.file_name:
            assert any(name in later.code for later in snippets[place + 1 :]), f"{name} is unused"
            Path(name).write_text(snippet.code, "utf-8")
        elif snippet.language == "python":
            assert not snippet.excuse, "Python is always run"
            if "import torch" not in snippet.code or find_spec("torch"):  # which is optional
                exec(compile(snippet.code, f"<block {place + 1}>", "exec"), names)
        elif snippet.language == "sh":
            for command in snippet.commands:
                (parse_command if snippet.excuse else run_command)(command)
        else:
            assert snippet.language == "text", f"mark it sh, python or text, or name it: {snippet}"
            assert not re.search(r"^(distrecon|mpirun|python) ", snippet.code, re.M), "mark it sh"


def distrecon_arguments(words):
    """What a command hands to distrecon, through any launcher or the batch script."""
    for place, word in enumerate(words):
        if word.endswith("reconstruct.sbatch"):
            return ["reconstruct", *words[place + 1 :]]
        if word == "distrecon" and words[0] in ("distrecon", "mpirun", "srun"):
            return words[place + 1 :]
    return None


def run_command(command):
    """distrecon runs in this process, which saves its imports. So does a job meant for Slurm,
    whose launch tests/cluster/test_slurm.py covers. The shell gets everything else."""
    words = shlex.split(command, comments=True)
    if words[0] in ("distrecon", "srun", "sbatch") and not re.search(r"[$|;&<>]", command):
        typed = distrecon_arguments(words)
        expanded = [name for word in typed for name in sorted(glob.glob(word)) or [word]]  # noqa: PTH207
        assert main(expanded) == 0, command
        return
    if words[0] == "mpirun":
        command = command.replace("mpirun", shlex.quote(find_mpirun()), 1)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    ended = run(["bash", "-o", "pipefail", "-c", command], PATH=path)
    assert (ended.returncode, ended.stderr) == (0, ""), command


def parse_command(command):
    """Check what can be checked without running it: syntax, paths, extras and options."""
    assert run(["bash", "-n", "-c", command]).returncode == 0, command
    words = shlex.split(command, comments=True)
    assert all((ROOT / word).exists() for word in words if IN_CHECKOUT.fullmatch(word)), command
    if (arguments := distrecon_arguments(words)) is not None:
        parse(VERBS, arguments, speaks=False)
    elif words[:2] == ["pip", "install"]:
        project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
        for extras in re.findall(r"\[(.*?)\]", command):
            assert set(extras.split(",")) <= set(project["optional-dependencies"]), command
    elif words[0] == "python" and "scripts" in command:
        assert words[1:3] == ["-m", "scripts"], command
        parse_study(words[3:])
