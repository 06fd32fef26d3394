"""The meter's tests on arm64, under user-mode emulation of a Raspberry Pi 3's processor."""

import os
import subprocess
import zipfile

from tests.machine import images

KERNEL = "station/acoustics/_kernel.abi3.so"
TESTS = ("tests/acoustics/test_conformance.py", "tests/acoustics/test_kernel.py")


def arm64(folder, commit):
    """The kernel is cross-compiled by the package's own build hook, and meets class 1 and its reference."""
    tree, source = images.arm_tree(), images.export(commit, folder / "arm64")
    compiler = {"CC": f"aarch64-linux-gnu-gcc -idirafter {tree}/usr/include"}
    images.run(*images.pip(), "wheel", "--no-deps", "-w", source, source, env=os.environ | compiler)
    with zipfile.ZipFile(next(source.glob("*.whl"))) as wheel:
        wheel.extract(KERNEL, source)

    log = folder / "arm64.log"

    def python(*arguments):
        emulator = ("qemu-aarch64-static", "-cpu", "cortex-a53", "-L", tree, tree / "usr/bin/python3")
        environment = {"PATH": os.defpath, "PYTHONHOME": f"{tree}/usr", "PYTHONPATH": f"{tree}/libraries"}
        with log.open("w") as out:
            done = subprocess.run(
                [*emulator, *arguments], cwd=source, env=environment, stdout=out, stderr=out
            )
        assert done.returncode == 0, log.read_text()[-4000:]
        return log.read_text()

    probe = "import platform, station.acoustics.filters as own; print(platform.machine(), own.HAS_KERNEL)"
    assert python("-c", probe) == "aarch64 True\n"
    return python("-m", "pytest", "-q", "--timeout=0", "--durations=10", *TESTS).splitlines()[-1]
