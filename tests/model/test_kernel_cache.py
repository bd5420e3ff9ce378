"""The cache of compiled kernels, in new processes on a copy of the package."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import tagm
from tagm._compute.cache import kernel_sources

PACKAGE = Path(tagm.__file__).parent
PROBE = """
from tagm._compute.kernels import kernel
from tagm._compute.lanes import fma, splat, total

@kernel
def probe(x):
    return total(fma(splat(x), splat(2.0), splat(1.0)))
"""
ANSWER = 8 * (3 * 2 + 1)


def python(code, **variables):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")} | variables
    command = [sys.executable, "-B", "-c", code]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=False)


def run(package, **variables):
    """The probe's answer, and what was said of compiling."""
    code = "from tagm._probe import probe; print(probe(3.0))"
    done = python(code, PYTHONPATH=str(package.parent), **variables)
    assert done.returncode == 0, done.stderr
    return float(done.stdout), done.stderr


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    package = tmp_path_factory.mktemp("install") / "tagm"
    shutil.copytree(PACKAGE, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "_probe.py").write_text(PROBE)
    answer, said = run(package)
    assert answer == ANSWER
    assert "compiling" in said
    return package


@pytest.fixture
def package(compiled, tmp_path):
    return shutil.copytree(compiled, tmp_path / "tagm")


def entries(package):
    return list(package.rglob("*.nbc"))


def test_a_change_to_a_file_without_kernels_compiles_nothing(package):
    with (package / "_notices.py").open("a") as file:
        file.write("CHANGED = True\n")
    assert run(package) == (ANSWER, "")


def test_a_change_to_what_a_kernel_calls_takes_effect_and_replaces_the_entry(package):
    lanes, old = package / "_compute" / "lanes.py", entries(package)
    lanes.write_text(lanes.read_text().replace("_FMA, values)", "_FMA, values[::-1])"))
    assert run(package)[0] == 8 * (1 * 2 + 3)
    assert len(entries(package)) == len(old) == 1
    assert entries(package) != old


def test_damaged_machine_code_is_compiled_again_and_mended(package):
    (entry,) = entries(package)
    content = entry.read_bytes()
    entry.write_bytes(content[:600] + bytes(400) + content[1000:])
    answer, said = run(package)
    assert answer == ANSWER
    assert "compiling" in said
    assert run(package) == (ANSWER, "")


def test_an_entry_that_can_be_neither_read_nor_written(package):
    (entry,) = entries(package)
    entry.unlink()
    entry.mkdir()
    assert run(package)[0] == ANSWER
    assert list(entry.parent.iterdir()) == [entry]


def test_no_folder_can_be_written(package):
    blocked = package / "__pycache__"
    shutil.rmtree(blocked)
    blocked.touch()
    answer, said = run(package, HOME=str(blocked), XDG_CACHE_HOME=str(blocked))
    assert answer == ANSWER
    assert "NUMBA_CACHE_DIR" in said


def test_all_that_a_kernel_imports_is_in_its_key():
    """A constant is compiled in, so one from any other file would go stale."""
    sources = set(kernel_sources(PACKAGE))
    for file in PACKAGE.rglob("*.py"):
        nodes = ast.parse(file.read_text(encoding="utf-8")).body
        homes = {
            name.asname or name.name: PACKAGE.parent.joinpath(*node.module.split("."), name.name)
            for node in nodes
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("tagm")
            for name in node.names
        }
        for node in nodes:
            if any("kernel" in ast.unparse(each) for each in getattr(node, "decorator_list", [])):
                assert file in sources
                used = {getattr(part, "id", "") for line in node.body for part in ast.walk(line)}
                for home in map(homes.get, used & set(homes)):
                    assert {home.with_suffix(".py"), home.parent.with_suffix(".py")} & sources, home


def test_disabling_the_compiler_is_explained_in_a_line(tmp_path):
    arguments = ["fit", str(PACKAGE / "datasets" / "us_macro.csv"), "--out", str(tmp_path)]
    code = f"""
import tagm, tagm._cli
try:
    tagm.graphical_lasso([[2, 1], [1, 2]], 0.1)
except OSError as error:
    print(error)
raise SystemExit(tagm._cli.main({arguments!r}))
"""
    done = python(code, NUMBA_DISABLE_JIT="1")
    assert done.returncode == 1
    (line,) = done.stdout.splitlines()
    assert "NUMBA_DISABLE_JIT" in line
    assert done.stderr.splitlines()[-1] == f"tagm: error: {line}"
