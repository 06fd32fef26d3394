import shutil

import pytest

from station.journal import chunks
from station.journal.store import Journal
from station.pipeline.assessor import Assessor
from station.records import Window
from tests.support.page import Page
from tests.support.sound import NOON, assess, settings_of

SITE = {"source": {"kind": "aircraft"}, "events": {"threshold_db": 65}}


@pytest.fixture(scope="package")
def measured(tmp_path_factory):
    """Three days with one measured hour each, from noon: 50, 60 and 50 dB.

    Each hour has events of 20 s at minute 10 (80 dB) and minute 40 (70, 75 and 72 dB). Only its first half
    is of class M3.
    """
    folder, assessor, records = tmp_path_factory.mktemp("measured"), Assessor(settings_of(**SITE), {}), []
    for day, (background_db, second_db) in enumerate([(50, 70), (60, 75), (50, 72)]):
        start, levels = NOON + day * 86_400, [background_db] * 3600
        levels[600:620], levels[2400:2420] = [80] * 20, [second_db] * 20
        records += assess(assessor, start, levels)
        records += [
            Window(
                time=start + 600 * n, verdict="favourable", reason="", meteo_class="M3", wind_speed=4, rain=0
            )
            for n in range(3)
        ]
    records += assess(assessor, NOON + 4 * 86_400, [50])
    with Journal.for_writing(folder) as journal:
        journal.append(chunks.pack(records), NOON)
    return folder


@pytest.fixture
def page_with(measured, tmp_path):
    shutil.copytree(measured, tmp_path, dirs_exist_ok=True)
    return lambda **web: Page(settings_of(station={"data_dir": str(tmp_path)}, web=web, **SITE))
