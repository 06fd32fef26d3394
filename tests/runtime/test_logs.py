import subprocess
import sys


def test_no_login_reaches_the_log_by_a_message_or_a_traceback():
    program = """
import logging, station.runtime.logs
station.runtime.logs.set_up_logging()
url = "rtsp://me:" + "sec" + "ret@camera/1"
try:
    raise OSError(url)
except OSError:
    logging.getLogger("station.test").exception("%s failed", url)
"""
    log = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stderr
    assert "ERROR: rtsp://***@camera/1 failed\nTraceback" in log
    assert "OSError: rtsp://***@camera/1" in log
    assert "secret" not in log
