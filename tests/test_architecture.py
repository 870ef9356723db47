"""The rules of docs/architecture.md."""

import ast
import re
import sys
from graphlib import TopologicalSorter

from distrecon.io.hdf5 import FORMAT_VERSION
from tests.mpi_launch import ROOT, run

LATE = ("matplotlib", "mpi4py", "nibabel", "petsird", "pydicom", "scipy", "tqdm", "uproot")


def imports(node):
    """The full names that a piece of code imports when it runs."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imports(child)


def imports_by_part():
    """For each module or folder directly in the package, what any of its files imports."""
    parts = {}
    for path in (ROOT / "distrecon").rglob("*.py"):
        part = path.relative_to(ROOT).parts[1].removesuffix(".py")
        parts.setdefault(part, set()).update(imports(ast.parse(path.read_bytes())))
    del parts["__init__"]
    return parts


def graph():
    return {
        part: {name.split(".")[1] for name in names if name.startswith("distrecon.")} - {part}
        for part, names in imports_by_part().items()
    }


def test_imports_run_one_way_through_the_layers():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    rows = re.findall(r"^\| \w+ \| ((?:`\w+` )+)\|", page, re.M)
    layer = {part: depth for depth, row in enumerate(rows) for part in re.findall(r"\w+", row)}
    uses = graph()
    assert layer.keys() == uses.keys()
    assert [(a, b) for a in uses for b in uses[a] if layer[b] > layer[a]] == []
    TopologicalSorter(uses).prepare()  # raises at a circle


def test_the_tools_never_use_the_projector():
    uses = graph()
    assert not (uses["simulation"] | uses["analysis"]) & {"projection"}


def test_the_simulator_shares_no_kernel_and_no_scatter_with_the_reconstruction():
    own = "distrecon.kernels.transport.Transport"
    parts = imports_by_part()
    tools = parts["simulation"] | parts["analysis"]
    shared = ("distrecon.kernels", "distrecon.pet.scatter")
    assert [name for name in tools if name.startswith(shared)] == [own]
    assert [part for part, names in parts.items() if own in names] == ["simulation"]


def test_the_top_level_is_the_public_api():
    assert len(list((ROOT / "distrecon").glob("*.py"))) <= 12


def test_only_parallel_knows_mpi():
    parts = imports_by_part().items()
    assert [part for part, names in parts if "mpi4py" in " ".join(names)] == ["parallel"]


def test_starting_loads_no_heavy_library():
    program = (
        "import sys, distrecon.cli; distrecon.cli.main(['--version']);"
        f"print([name for name in {LATE} if name in sys.modules])"
    )
    assert run([sys.executable, "-c", program]).stdout.endswith("\n[]\n")


def test_every_format_version_has_frozen_files():
    for version in range(1, FORMAT_VERSION + 1):
        kept = {path.stem for path in (ROOT / "tests" / "data" / f"v{version}").iterdir()}
        assert kept >= {"events", "image", "result", "sinogram", "scanner", "sensitivity"}
