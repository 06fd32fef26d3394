"""Settings for the tagger, which names intruding sounds."""

from station.config.types import Section, Text


class Tagger(Section, frozen=True, kw_only=True):
    """`[tagger]`: names birds, dogs, speech, sirens, thunder and rain. It needs the `tagger` extra."""

    # YAMNet, or a model with the same input and output. By default yamnet.tflite in the data folder
    model_file: Text | None = None
    # Keep no clip in which the tagger hears speech, or which it could not listen to
    drop_speech_clips: bool = False
