import subprocess

import pytest

from tests.support import servers


@pytest.fixture
def mounts(tmp_path):
    if subprocess.run(
        ["unshare", "-rm", "mount", "-t", "tmpfs", "none", tmp_path], capture_output=True
    ).returncode:
        servers.missing("a mount namespace of its own (unshare -rm)")
