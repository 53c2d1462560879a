"""The ends of the declared ranges: this machine's Pythons, and the lowest libraries."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.version import Version

PYPROJECT = Path(__file__).parents[2] / "pyproject.toml"

# Prints nothing for a Python that cannot make a virtual environment, or is not a usual release.
_PROBE = """
import ensurepip, platform, sys, sysconfig
if sys.implementation.name == "cpython" and sys.version_info.releaselevel == "final":
    if not sysconfig.get_config_var("Py_GIL_DISABLED"):
        print(platform.python_version())
"""


def pythons():
    """The supported interpreters on PATH and under pyenv, oldest first."""
    folders = [Path(folder) for folder in os.get_exec_path()]
    if shutil.which("pyenv"):
        root = subprocess.check_output(["pyenv", "root"], text=True).strip()
        folders += Path(root).glob("versions/*/bin")
    candidates = {Path(sys.executable)} | {
        path
        for folder in folders
        for path in folder.glob("python3*")
        if re.fullmatch(r"python3(\.\d+)?", path.name) and os.access(path, os.X_OK)
    }
    supported = SpecifierSet(_project(PYPROJECT)["requires-python"])
    found = {}
    for path in sorted({path.resolve() for path in candidates}):
        version = subprocess.run([path, "-c", _PROBE], capture_output=True, text=True).stdout
        if version and Version(version) in supported:
            found[Version(version)] = path
    return [found[version] for version in sorted(found)]


def lowest_versions(pyproject):
    """A pin at the lower bound of each library that the packages and the workflow need."""
    project = _project(pyproject)
    needs = [*project["dependencies"], *project["optional-dependencies"]["workflow"]]
    needs = [Requirement(need) for need in needs]
    bounds = {
        need.name: bound.version
        for need in needs
        for bound in need.specifier
        if bound.operator == ">="
    }
    if unbounded := {need.name for need in needs} - bounds.keys():
        raise ValueError(f"{pyproject} gives no lower bound for {', '.join(sorted(unbounded))}")
    return {name: f"{name}=={version}" for name, version in bounds.items()}


def _project(pyproject):
    return tomllib.loads(pyproject.read_text(encoding="utf-8"))["project"]
