"""The quick test that spares ordinary sound a spectrum must pass every calibrator."""

import pytest
from pytest import approx

from station.acoustics.audio import AudioSecond
from station.calibration.calibrator import CalibratorRecogniser
from tests.support.sound import FULL_SCALE, sine


@pytest.mark.parametrize("rate", [16_000, 22_050, 44_100, 48_000, 96_000])
@pytest.mark.parametrize("frequency", [983, 1000, 1017, 245.75, 254.25])  # IEC 60942 allows class 2 1.7 %
def test_a_calibrator_at_the_edge_of_its_tolerance_is_heard_on_an_offset(rate, frequency):
    recogniser, samples = CalibratorRecogniser(1), sine(94, 1, frequency, rate) + 0.05
    recogniser.listen(AudioSecond(0, rate, samples), (94 - FULL_SCALE,))
    assert recogniser.latest.frequency == approx(frequency, abs=0.1)
