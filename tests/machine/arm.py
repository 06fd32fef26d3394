"""The meter's tests on arm64, under user-mode emulation of a Raspberry Pi 3's processor."""

import json
import os
import subprocess
import zipfile
from concurrent.futures import ThreadPoolExecutor

from tests.machine import images

RATES = (48_000, 44_100)
KERNEL = "station/acoustics/_kernel.abi3.so"
# Emulated arithmetic is some 400 times slower, so the band filters are swept with fewer sines than on the host.
STEPS_PER_BAND = 4
MARGINS = (
    "import json, sys; from tests.support.conformance import measure_all;"
    f"print(json.dumps({{row.test: row.margin for row in measure_all(int(sys.argv[1]), {STEPS_PER_BAND})}}))"
)


def arm64(folder, commit):
    """The kernel is cross-compiled by the package's own build hook, and meets class 1 and its reference."""
    tree, source = images.arm_tree(), images.export(commit, folder / "arm64")
    compiler = {"CC": f"aarch64-linux-gnu-gcc -idirafter {tree}/usr/include"}
    images.run(*images.pip(), "wheel", "--no-deps", "-w", source, source, env=os.environ | compiler)
    with zipfile.ZipFile(next(source.glob("*.whl"))) as wheel:
        wheel.extract(KERNEL, source)

    def python(*arguments):
        emulator = ("qemu-aarch64-static", "-cpu", "cortex-a53", "-L", tree, tree / "usr/bin/python3")
        environment = {"PATH": os.defpath, "PYTHONHOME": f"{tree}/usr", "PYTHONPATH": f"{tree}/libraries"}
        done = subprocess.run(
            [*emulator, *arguments], cwd=source, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, (done.stdout + done.stderr)[-4000:]
        return done.stdout

    def least_margin(rate):
        margins = json.loads(python("-c", MARGINS, str(rate)))
        assert [test for test, margin in margins.items() if not margin > 0] == []
        return min(margins.values())

    probe = "import platform, station.acoustics.filters as own; print(platform.machine(), own.HAS_KERNEL)"
    assert python("-c", probe) == "aarch64 True\n"
    with ThreadPoolExecutor() as pool:
        kernel = pool.submit(python, "-m", "pytest", "-q", "--timeout=0", "tests/acoustics/test_kernel.py")
        least_db = min(pool.map(least_margin, RATES))
        return f"least margin {least_db:.3f} dB; the kernel's tests: {kernel.result().splitlines()[-1]}"
