"""Imports go one way, and the manual matches the product."""

import ast
import re

import pytest
from support import ROOT

import hpcsp
from hpcsp.cli.arguments import build_parser
from hpcsp.reading.table import all_keys, unit_of

MODULES = ["errors", "constants", "limits", "digest"]
LAYERS = [*MODULES, "parallel", "reading", "geometry", "device", "space", "electrostatics"]
LAYERS += ["hamiltonian", "solvers", "scf", "analysis", "results", "studies", "cli"]
# The quantum side knows of no electrostatics, and the solvers of no physics.
APART = {
    "hamiltonian": {"electrostatics", "parallel"},
    "solvers": {"electrostatics", "hamiltonian"},
}
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        names = (
            [alias.name for alias in node.names]
            if isinstance(node, ast.Import | ast.ImportFrom)
            else []
        )
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names = [f"{node.module}.{name}" for name in names]
        yield from (
            n.split(".")[1] for n in names if n.startswith("hpcsp.") and "__version__" not in n
        )


@pytest.mark.parametrize("layer", LAYERS[len(MODULES) :])
def test_a_folder_imports_only_from_those_above_it(layer):
    allowed = set(LAYERS[: LAYERS.index(layer) + 1]) - APART.get(layer, set())
    paths = list((ROOT / "hpcsp" / layer).rglob("*.py"))
    assert paths
    for path in paths:
        assert set(imported_layers(path)) <= allowed, path


def test_every_folder_has_its_place():
    package = ROOT / "hpcsp"
    found = {
        path.relative_to(package).parts[0].removesuffix(".py") for path in package.rglob("*.py")
    }
    found -= {"__init__", "__main__"}
    assert found == set(LAYERS)


def test_the_input_reference_lists_every_key_with_its_unit():
    listed, tables = {}, []
    for line in (ROOT / "docs" / "input.md").read_text(encoding="utf-8").splitlines():
        if line.startswith("#"):
            tables = re.findall(r"`\[([\w.]+)\]`", line)
        elif row := re.match(r"\| `([\w.]+)` \| ([^|]*)\|", line):
            listed |= {f"{table}.{row[1]}": row[2].strip() for table in tables}
    assert listed == {key: unit_of(hpcsp.Device, key) for key in all_keys(hpcsp.Device)}


def test_the_manual_names_every_option_and_public_name():
    manual = " ".join(page.read_text(encoding="utf-8") for page in PAGES)
    for name, command in build_parser()._subparsers._group_actions[0].choices.items():
        options = {o for action in command._actions for o in action.option_strings if o[1] == "-"}
        assert f"hpcsp {name}" in manual and all(option in manual for option in options), name
    assert all(
        re.search(rf"`(hpcsp\.)?{name}\b", manual) and getattr(hpcsp, name)
        for name in hpcsp.__all__
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
