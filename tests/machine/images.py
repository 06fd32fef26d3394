"""Builds the guest's disks and the arm64 tree. What does not depend on the commit is cached."""

import fcntl
import hashlib
import inspect
import os
import platform
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

REPO = Path(__file__).resolve().parents[2]
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "noise-station-machine"
GUEST_PACKAGES = (
    "systemd-sysv udev dbus kmod linux-image-amd64 initramfs-tools alsa-utils chrony sudo "
    "e2fsprogs exfatprogs"
)
ARM_PACKAGES = "python3 libpython3-dev libstdc++6 libsndfile1"
ARM_LIBRARIES = "astral numpy scipy msgspec click soundfile tzdata pytest pytest-timeout hypothesis"


def run(*command, **options):
    return subprocess.run([str(part) for part in command], check=True, **options)


def output(*command, **options):
    return run(*command, stdout=subprocess.PIPE, text=True, **options).stdout


def export(commit, folder):
    """Put the files of a commit into a new folder."""
    folder.mkdir(parents=True)
    run("tar", "-xC", folder, input=run("git", "-C", REPO, "archive", commit, stdout=subprocess.PIPE).stdout)
    return folder


def cached(name, recipe, build):
    """The folder that `build` fills. It is built again, and the old one removed, when the recipe changes."""
    CACHE.mkdir(parents=True, exist_ok=True)
    folder = CACHE / f"{name}-{hashlib.sha256(repr(recipe).encode()).hexdigest()[:12]}"
    with (CACHE / f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            print(f"Building {folder}", file=sys.stderr, flush=True)
            for old in CACHE.glob(f"{name}-*"):
                shutil.rmtree(old)
            partial = CACHE / f"{name}-partial"
            partial.mkdir()
            build(partial)
            partial.rename(folder)
    return folder


def _bootstrap(tree, variant, architecture, packages, *options):
    """A tree of the Debian release that this machine runs, from this machine's own Debian sources."""
    listing = output(
        "apt-get", "indextargets", "--format", "deb $(REPO_URI) $(RELEASE) main", "Origin: Debian"
    )
    run(
        *("unshare", "--mount", "mmdebstrap", f"--variant={variant}", f"--arch={architecture}"),
        *(f"--include={','.join(packages)}", "--dpkgopt=force-unsafe-io", *options),
        *(platform.freedesktop_os_release()["VERSION_CODENAME"], tree, *sorted(set(listing.splitlines()))),
    )


def debian_tree():
    """Debian with a kernel and the packages that the installer asks for."""
    own = output("bash", "-c", '. deploy/common.sh; echo "${base_packages[@]}"', cwd=REPO)
    packages = sorted({*GUEST_PACKAGES.split(), *own.split()})
    # An initramfs with only the drivers of the guest's disk is built and unpacked several times faster.
    modules = '"$1/usr/share/initramfs-tools/modules.d'
    small_initramfs = (
        f'--setup-hook=mkdir -p "$1/etc/initramfs-tools/conf.d" {modules}"',
        '--setup-hook=echo MODULES=list >"$1/etc/initramfs-tools/conf.d/guest"',
        f'--setup-hook=printf "%s\\n" virtio_pci virtio_blk ext4 crc32c >{modules}/guest"',
    )
    return cached(
        "debian",
        (packages, small_initramfs),
        lambda tree: _bootstrap(tree, "minbase", "amd64", packages, *small_initramfs),
    )


def initramfs():
    """Only mounts the disk. Debian's own starts udev first, which takes a third of an emulated boot."""
    tree = debian_tree()

    def build(folder):
        version = next((tree / "usr/lib/modules").iterdir()).name
        drivers = ("virtio_pci", "virtio_blk", "crc32c_generic", "ext4")
        listing = output("chroot", tree, "modprobe", "-S", version, "--show-depends", "-a", *drivers)
        modules = dict.fromkeys(line.split()[1] for line in listing.splitlines() if line.startswith("insmod"))
        tools = [f"/usr/lib/klibc/bin/{name}" for name in ("sh", "insmod", "mount", "run-init")]
        library = f"/usr/lib/{next(tree.glob('usr/lib/klibc-*.so')).name}"
        files = folder / "files"
        for name in (*modules, *tools, library):
            (files / name[1:]).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(tree / name[1:], files / name[1:])
        shutil.copy(tree / library[1:], files / "lib")
        (files / "disk").mkdir()
        script = [
            f"#!{tools[0]}",
            "export PATH=/usr/lib/klibc/bin",
            *(f"insmod {module}" for module in modules),
            "mount -t devtmpfs dev /dev; mount -t ext4 /dev/vda /disk; mount -o move /dev /disk/dev",
            "exec run-init /disk /sbin/init",
        ]
        (files / "init").write_text("\n".join(script) + "\n")
        (files / "init").chmod(0o755)
        run("sh", "-c", "find . | cpio --quiet -o -H newc >../initramfs", cwd=files)

    return cached("initramfs", (tree.name, inspect.getsource(build)), build) / "initramfs"


def pip():
    """The pip of Debian's Python, which is the guest's too."""
    venv = cached("pip", sys.version, lambda folder: run("/usr/bin/python3", "-m", "venv", folder))
    return [venv / "bin/python", "-m", "pip", "--quiet", "--quiet", "--disable-pip-version-check"]


def wheels(*commits):
    """Wheels of all that the installers of these commits need."""
    needed = set()
    for commit in commits:
        project = tomllib.loads(output("git", "-C", REPO, "show", f"{commit}:pyproject.toml"))
        extras = project["project"]["optional-dependencies"]
        needed |= {*project["build-system"]["requires"], *project["project"]["dependencies"]}
        needed |= {*extras["gpio"], *extras["pdf"]}
    return cached(
        "wheels", sorted(needed), lambda folder: run(*pip(), "wheel", "--use-pep517", "-w", folder, *needed)
    )


def arm_tree():
    """Debian's Python for arm64, unpacked only, with the libraries of the meter's tests in /libraries."""

    def build(tree):
        _bootstrap(tree, "extract", "arm64", ARM_PACKAGES.split())
        platforms = [f"--platform=manylinux{name}_aarch64" for name in ("2014", "_2_27", "_2_28")]
        target = ("--target", tree / "libraries", "--only-binary=:all:", "--root-user-action=ignore")
        run(*pip(), "install", *target, *platforms, *ARM_LIBRARIES.split())

    return cached("arm64", (ARM_PACKAGES, ARM_LIBRARIES), build)
