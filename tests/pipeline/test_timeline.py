import numpy as np
import pytest

from station.pipeline.timeline import NS, Block, Timeline

RATE, PERIOD, EPOCH = 1000, 100, 1_800_000_000


class Card:
    """Each sample holds the true time at which it was taken, counted from EPOCH."""

    def __init__(self, ppm=0, start=0.37):
        self.timeline, self.seconds = Timeline(1), []
        self.now, self.step_s, self.offset_s, self.opened = start, 1 / RATE / (1 + ppm / 1e6), 0.0, True
        self.random = np.random.default_rng(1)

    def stamps(self, at):
        return EPOCH * NS + round((at + self.offset_s) * NS), round(at * NS)

    def run(self, seconds, after_loss=False, held_until=0.0):
        for index in range(round(seconds * RATE / PERIOD)):
            samples = self.now + np.arange(PERIOD) * self.step_s
            self.now += PERIOD * self.step_s
            arrival = max(held_until, self.now + self.random.exponential(0.01))
            self.seconds += self.timeline.push(
                Block(samples, RATE, *self.stamps(arrival), self.opened, after_loss and not index)
            )
            self.opened = False

    def flagged(self, flag):
        return [audio.time - EPOCH for audio in self.seconds if flag in audio.flags]

    def assert_on_utc(self, since=0):
        times = [audio.time for audio in self.seconds]
        assert times == list(range(times[0], times[-1] + 1))
        errors = [
            audio.samples[0] - (audio.time - EPOCH)
            for audio in self.seconds[since:]
            if audio.samples is not None
        ]
        assert errors
        assert max(map(abs, errors)) < 0.03


@pytest.mark.parametrize("ppm", [-200, -30, 0, 80, 200])
def test_a_drifting_card_stays_on_utc_and_loses_no_sample(ppm):
    card = Card(ppm)
    card.run(7200)
    card.assert_on_utc()
    assert (card.flagged("settling"), card.flagged("gap")) == ([0, 1], [])
    joined = np.concatenate([audio.samples for audio in card.seconds[2:]])
    assert np.allclose(np.diff(joined), card.step_s)


@pytest.mark.parametrize(("lost_s", "gaps"), [(0.05, [5]), (2.4, [5, 6, 7])])
def test_an_overrun_marks_its_seconds_and_later_ones_keep_their_time(lost_s, gaps):
    card = Card()
    card.run(5)
    card.now += lost_s
    card.run(6, after_loss=True)
    assert card.flagged("gap") == gaps
    card.assert_on_utc()


def test_samples_lost_without_a_word_are_noticed():
    card = Card()
    card.run(5)
    card.now += 0.5
    card.run(6)
    assert card.flagged("gap") == [5, 6]
    card.assert_on_utc()


def test_samples_that_were_only_held_up_are_kept():
    card = Card()
    card.run(5)
    card.run(6, held_until=card.now + 1.8)
    assert card.flagged("gap") == []
    card.assert_on_utc()


def test_a_silent_device_still_gives_every_second():
    card = Card()
    card.run(4)
    for _ in range(40):
        card.now += 0.25
        card.seconds += card.timeline.idle(*card.stamps(card.now))
    assert card.flagged("gap") == list(range(4, 13))
    card.opened = True
    card.run(4)
    card.assert_on_utc()
    assert card.flagged("settling") == [0, 1, 14, 15]


@pytest.mark.parametrize("step_s", [10_800, -10])
def test_a_clock_step_is_followed_and_flagged(step_s):
    card = Card()
    card.run(5)
    card.offset_s = step_s
    card.run(5)
    assert card.flagged("clock") == [5, 5 + step_s]
    last = card.seconds[-1]
    assert last.samples[0] + step_s == pytest.approx(last.time - EPOCH, abs=0.03)


@pytest.mark.parametrize("step_s", [0.7, -0.7, -1.5])
def test_a_small_step_doubles_no_second(step_s):
    card = Card()
    card.run(5)
    card.offset_s = step_s
    card.run(6)
    assert np.all(np.diff([audio.time for audio in card.seconds]) == 1)
    assert card.flagged("clock")
