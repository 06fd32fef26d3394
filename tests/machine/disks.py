"""The guest's disks: Debian with the test's own services, and the station installed as the manual says."""

import math
import random
import shutil
import subprocess
from array import array
from pathlib import Path

from tests.machine import images
from tests.machine.images import run

RELEASED = "8340930"
# The true full scale of the guest's microphone, and the levels that it hears.
FULL_SCALE_DB, NOISE_DB, CALIBRATOR_DB = 124.0, 70.0, 94.0
RATES = (16_000, 48_000)

_AGENT = Path(__file__).with_name("agent.py")
_SERVICE = (
    "[Unit]\nDefaultDependencies=no\nStartLimitIntervalSec=0\n[Service]\n{}\nRestart=always\nRestartSec=1\n"
)
_FILES = {
    "etc/hostname": "guest\n",
    "etc/hosts": "127.0.0.1 localhost guest\n",
    "etc/fstab": "/dev/vda / ext4 defaults 0 0\n",
    "etc/pip.conf": "[global]\nno-index = true\nfind-links = /wheels\nno-cache-dir = true\n",
    "etc/modules-load.d/guest.conf": "virtio_console\nsnd-aloop\n",
    "etc/systemd/journald.conf.d/guest.conf": "[Journal]\nStorage=volatile\n",
    "etc/chrony/conf.d/guest.conf": "server 127.0.0.1 port 1123 iburst minpoll 0 maxpoll 0\n",
    "etc/chrony/server.conf": "local stratum 1\nallow 127.0.0.1\nport 1123\ncmdport 0\nbindcmdaddress /\n"
    "pidfile /run/time-server.pid\n",
    "etc/player": "RATE=16000\nSOUND=noise\n",
    "etc/systemd/system/agent.service": _SERVICE.format(
        "ExecStartPre=sh -c 'until [ -e /dev/virtio-ports/agent ]; do sleep 1; done'\nTimeoutStartSec=600\n"
        "ExecStart=python3 -I /usr/local/lib/agent.py"
    ),
    # What is played into one side of the loopback card is the microphone's sound on the other.
    "etc/systemd/system/player.service": _SERVICE.format(
        "EnvironmentFile=/etc/player\nNice=-15\n"
        "ExecStart=sh -c 'while cat /srv/${SOUND}-${RATE}.raw; do :; done | "
        "aplay -q -D hw:Loopback,1 -t raw -f S32_LE -r ${RATE} --buffer-time 2000000'"
    ),
}
# They would only take time at each boot.
_MASKED = (
    "getty.target serial-getty@ttyS0.service timers.target e2scrub_reap.service systemd-logind.service "
    "alsa-restore.service alsa-state.service systemd-binfmt.service systemd-pstore.service"
)


def _samples(values, level_db):
    scale = (
        2**31
        * 10 ** ((level_db - FULL_SCALE_DB) / 20)
        / math.sqrt(sum(one**2 for one in values) / len(values))
    )
    return array("i", [round(scale * one) for one in values]).tobytes()


def _add_test_services(tree):
    for name, text in _FILES.items():
        (tree / name).parent.mkdir(parents=True, exist_ok=True)
        (tree / name).write_text(text)
    shutil.copy(_AGENT, tree / "usr/local/lib")
    for rate in RATES:
        draw = random.Random(1)
        noise = [draw.gauss(0, 1) for _ in range(round(7.3 * rate))]
        tone = [math.sin(2 * math.pi * 1000 * index / rate) for index in range(4 * rate)]
        (tree / f"srv/noise-{rate}.raw").write_bytes(_samples(noise, NOISE_DB))
        (tree / f"srv/calibrator-{rate}.raw").write_bytes(_samples(tone, CALIBRATOR_DB))
    systemctl = ("systemctl", "--quiet", "--root", tree)
    run(*systemctl, "add-wants", "sysinit.target", "agent.service", "player.service")
    run(*systemctl, "mask", *_MASKED.split())
    (tree / "etc/systemd/system/multi-user.target.wants/chrony.service").unlink()


def _make_disk(disk, commit, wheels, script):
    """Run `script` in the commit's files under chroot, which is many times faster than under emulation."""
    tree = disk.with_suffix(".tree")
    tree.mkdir()
    try:
        for part in images.debian_tree().iterdir():
            run("cp", "-al" if part.name == "usr" else "-a", part, tree)  # nothing in /usr is rewritten
        run("cp", "-a", wheels, tree / "wheels")
        images.export(commit, tree / "root/noise-station")
        _add_test_services(tree)
        environment = ("env", "-i", "PATH=/usr/sbin:/usr/bin", "HOME=/root", "LANG=C.UTF-8")
        inside = f"cd /root/noise-station; {{ {script}; }} </dev/null >/root/install.log 2>&1"
        show_log = "trap '[ $? = 0 ] || cat /root/install.log' EXIT"
        run("unshare", f"--mount-proc={tree}/proc", "--pid", "--fork", "chroot", tree, *environment,
            "sh", "-ec", f"{show_log}; {inside}")  # fmt: skip
        run("mkfs.ext4", "-q", "-m", "0", "-d", tree, disk, "3G", stdout=subprocess.DEVNULL)
    finally:
        shutil.rmtree(tree)
    return disk


def fresh_disk(folder, commit):
    """The commit's station, and its bridge, which is left disabled."""
    script = "deploy/install; deploy/install --bridge; systemctl disable noise-station-bridge"
    return _make_disk(folder / "fresh.img", commit, images.wheels(commit, RELEASED), script)


def released_disk(folder, commit):
    """The first release, with the wheels that an upgrade to `commit` needs."""
    wheels = images.wheels(commit, RELEASED)
    recipe = (images.debian_tree().name, wheels.name, Path(__file__).read_text(), _AGENT.read_text())
    cache = images.cached(
        "released", recipe, lambda into: _make_disk(into / "disk.img", RELEASED, wheels, "deploy/install")
    )
    run("cp", "--sparse=always", cache / "disk.img", folder / "released.img")
    return folder / "released.img"
