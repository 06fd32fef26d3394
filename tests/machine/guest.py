"""A Debian guest under QEMU's software emulation: one processor, 512 MB and no network."""

import json
import shlex
import socket
import subprocess
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from tests.machine import images

# udev need not look through the machine at each boot: it hears of the devices that matter as they appear.
KERNEL_OPTIONS = (
    "console=ttyS0 quiet tsc=reliable mitigations=off cryptomgr.notests no_timer_check apparmor=0 "
    "systemd.mask=systemd-udev-trigger.service"
)


def wait_for(what, look, timeout_s=180):
    """The first true value of `look`."""
    deadline = time.monotonic() + timeout_s
    while not (found := look()):
        assert time.monotonic() < deadline, f"waited {timeout_s} s for {what}"
        time.sleep(0.5)
    return found


class Guest:
    """Boots a disk, and drives it through agent.py. The guest's /dev/vdb is the tar file `source`."""

    def __init__(self, disk, source, niceness):
        self._disk, self._source, self._niceness = disk, source, niceness
        self.folder = disk.parent
        self.clock_offset_s = 0  # of the time that the guest takes for true, ahead of the host's
        self._running = None

    @property
    def now(self):
        return int(time.time()) + self.clock_offset_s

    def boot(self, clock=None):
        """`clock` is the time at which the guest's clock starts."""
        boot = images.debian_tree() / "boot"
        base = time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(clock or self.now))
        self._running = stack = ExitStack()
        pairs = {name: socket.socketpair() for name in ("agent", "monitor", "sensor")}
        command = [
            *("nice", "-n", self._niceness, "qemu-system-x86_64", "-nodefaults", "-display", "none"),
            *(
                "-accel",
                "tcg",
                "-cpu",
                "Nehalem",
                "-smp",
                1,
                "-m",
                512,
                "-nic",
                "none",
                "-rtc",
                f"base={base}",
            ),
            *("-kernel", next(boot.glob("vmlinuz-*")), "-initrd", images.initramfs()),
            *("-append", KERNEL_OPTIONS, "-serial", f"file:{self.folder}/console.log"),
            *("-drive", f"file={self._disk},format=raw,if=virtio"),
            *("-drive", f"file={self._source},format=raw,if=virtio,readonly=on"),
            *("-device", "virtio-serial", "-device", "virtserialport,chardev=agent,name=agent"),
            *("-device", "qemu-xhci", "-mon", "chardev=monitor,mode=control"),
        ]
        for name, (_, far) in pairs.items():
            command += ["-chardev", f"socket,id={name},fd={far.fileno()}"]
        descriptors = [far.fileno() for _, far in pairs.values()]
        process = subprocess.Popen(
            list(map(str, command)), stdin=subprocess.DEVNULL, pass_fds=descriptors, start_new_session=True
        )
        stack.enter_context(process)
        stack.callback(process.kill)
        with suppress(OSError):  # where Linux shares the processors by session, that has its own niceness
            Path(f"/proc/{process.pid}/autogroup").write_text(str(self._niceness))
        for near, far in pairs.values():
            far.close()
            stack.enter_context(near).settimeout(1200)
        self.sensor_line = pairs["sensor"][0]
        self._agent = stack.enter_context(pairs["agent"][0].makefile("rw"))
        self._monitor = stack.enter_context(pairs["monitor"][0].makefile("rw"))
        self.qemu("qmp_capabilities")
        assert self._agent.readline() == '"ready"\n', f"the guest did not boot: see {self.folder}/console.log"

    def cut_power(self):
        if self._running:
            self._running.close()
        self._running = None

    def qemu(self, command, **arguments):
        print(json.dumps({"execute": command, "arguments": arguments}), file=self._monitor, flush=True)
        while "return" not in (answer := json.loads(self._monitor.readline())):
            assert "error" not in answer, answer

    def call(self, name, *arguments):
        print(json.dumps([name, arguments]), file=self._agent, flush=True)
        answer = json.loads(self._agent.readline())
        assert "error" not in answer, answer
        return answer["result"]

    def run(self, command, fails=False):
        began = time.monotonic()
        code, output = self.call("shell", command)
        with (self.folder / "shell.log").open("a") as log:
            print(f"$ {command}  [{code}, {time.monotonic() - began:.0f} s]\n{output[-6000:]}", file=log)
        assert bool(code) == fails, f"`{command}` ended with {code}:\n{output[-3000:]}"
        return output

    def write(self, path, text):
        self.run(f"mkdir -p $(dirname {path}); printf %s {shlex.quote(text)} >{path}")
