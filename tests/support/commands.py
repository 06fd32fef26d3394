"""Runs `station` as a user does."""

import json
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
STATION = [sys.executable, "-m", "station"]


def station(*arguments, code=0, env=None):
    done = subprocess.run([*STATION, *map(str, arguments)], capture_output=True, text=True, env=env, input="")
    assert done.returncode == code, done.stderr
    assert "Traceback" not in done.stderr
    return done


def rows(*arguments):
    return [json.loads(line) for line in station(*arguments, "--format", "jsonl").stdout.splitlines()]


def refusal(*arguments, code=1, env=None):
    """The one line of an error."""
    (line,) = station(*arguments, code=code, env=env).stderr.splitlines()
    return line


def toml(sections):
    def value(item):
        if isinstance(item, dict):
            return "{" + ", ".join(f"{json.dumps(key)} = {value(own)}" for key, own in item.items()) + "}"
        if isinstance(item, list | tuple):
            return "[" + ", ".join(map(value, item)) + "]"
        return json.dumps(str(item) if isinstance(item, Path) else item, ensure_ascii=False)

    return "".join(f"{name} = {value(section)}\n" for name, section in sections.items())


def settings_file(folder, name="station.toml", **sections):
    sections["station"] = {"data_dir": "data"} | sections.get("station", {})
    (folder / name).write_text(toml(sections))
    return folder / name
