"""Compiles the meter's kernel when the package is built. Without a compiler the package is built without it."""

import os
import shlex
import subprocess
import sysconfig
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

SOURCE, LIBRARY = "station/acoustics/_kernel.c", "station/acoustics/_kernel.abi3.so"
# No flag names a processor, so a wheel runs on every machine of its architecture.
FLAGS = ("-O3", "-shared", "-fPIC")


class KernelBuild(BuildHookInterface):
    """Adds the compiled kernel to a wheel, or for an editable install puts it beside its source."""

    def initialize(self, version, build_data):
        self._folder = tempfile.TemporaryDirectory()
        library = Path(self.root, LIBRARY) if version == "editable" else Path(self._folder.name, "kernel.so")
        library.unlink(missing_ok=True)
        compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")
        headers = f"-I{sysconfig.get_path('include')}"
        try:
            subprocess.run([*compiler, *FLAGS, headers, SOURCE, "-o", library], cwd=self.root, check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            self.app.display_warning(f"The kernel was not built ({error}). The slower reference will run.")
            return
        if version != "editable":
            platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
            build_data["force_include"][str(library)] = LIBRARY
            build_data |= {"pure_python": False, "tag": f"cp311-abi3-{platform}"}

    def finalize(self, version, build_data, artifact_path):
        self._folder.cleanup()
