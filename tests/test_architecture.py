import ast
import subprocess
import sys

import pytest

from tests.support.commands import ROOT, settings_file

PURE = [
    "acoustics",
    "meteo",
    "calibration",
    "assessment",
    "pipeline",
    "timeline",
    "records",
    "saved",
    "errors",
]
SETTINGS = [
    "config.settings",
    "config.measuring",
    "config.assessing",
    "config.weather",
    "config.services",
    "config.types",
]
LIBRARIES = {
    "astral", "bisect", "collections", "copy", "dataclasses", "datetime", "enum", "itertools", "math", "msgspec",
    "numpy", "statistics", "typing", "zoneinfo", "array", "re", "ipaddress", "urllib.parse",
}  # fmt: skip


def pure_files():
    for name in PURE + SETTINGS:
        path = ROOT / "station" / name.replace(".", "/")
        yield from path.rglob("*.py") if path.is_dir() else [path.with_suffix(".py")]


@pytest.mark.parametrize("path", list(pure_files()), ids=lambda path: str(path.relative_to(ROOT)))
def test_pure_code_knows_no_device_thread_file_or_clock(path):
    allowed = [f"station.{name}" for name in PURE + SETTINGS] + list(LIBRARIES)
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for module in (
                [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
            ):
                assert any(module == name or module.startswith(f"{name}.") for name in allowed), module
        if isinstance(node, ast.Call):
            assert getattr(node.func, "id", None) not in ("open", "print")
            assert getattr(node.func, "attr", None) not in ("now", "utcnow", "today")


def imported_by(*arguments):
    done = subprocess.run([sys.executable, "-X", "importtime", *arguments], capture_output=True, text=True)
    return {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}


def test_help_and_status_load_no_numerical_library(tmp_path):
    for arguments in (["--help"], ["status", "-c", settings_file(tmp_path)]):
        modules = imported_by("-m", "station", *arguments)
        assert "click" in modules
        assert not modules & {"numpy", "scipy", "matplotlib"}


def test_the_daemon_loads_none_of_the_large_libraries():
    modules = imported_by("-c", "import station.daemon")
    assert "numpy" in modules
    assert not modules & {"scipy", "matplotlib", "influxdb_client", "weasyprint", "apprise"}
