import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec import inspect

from station.config.load import load_settings, secret
from station.config.settings import Settings
from station.errors import StationError
from tests.support.commands import ROOT


@pytest.mark.parametrize("name", ["minimal", "road", "airport", "bridge"])
def test_each_example_loads_also_with_its_commented_settings(name, tmp_path):
    path = ROOT / "config" / f"{name}.toml"
    assert load_settings(path) != Settings()
    (tmp_path / "all.toml").write_text(re.sub(r"(?m)^# (\[[\w.\[\]]+\]$|\w+ = )", r"\1", path.read_text()))
    assert load_settings(tmp_path / "all.toml") != load_settings(path)


def names_in(schema):
    if isinstance(schema, inspect.StructType):
        for field in schema.fields:
            yield field.name
            yield from names_in(field.type)
    for inner in (*getattr(schema, "types", ()), *filter(None, [getattr(schema, "item_type", None)])):
        yield from names_in(inner)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "[microphone]\nfull_scale = 3",
            "[microphone] full_scale is not a setting. Did you mean full_scale_db?",
        ),
        ("[microfone]", "microfone is not a section. Did you mean microphone?"),
        ("[station]\ndevice = 'x'", "[station] device is not a setting. It belongs under [microphone]."),
        ("[microphone]\nrate = '48000'", "[microphone] rate must be a whole number, not text in quotes."),
        ("[microphone]\nrate = 8000", "[microphone] rate must be at least 16000."),
        ("[microphone]\nfull_scale_db = nan", "[microphone] full_scale_db must be at least 40"),
        ("[microphone]\nfull_scale_db = 128,1", "Write decimals with a point"),
        ("[microphone]\ndevice = “x”", "Use straight quotes"),
        (
            "[source]\nkind = 'raod'",
            "[source] kind cannot be 'raod': use aircraft, industry, rail, road. Did you mean road?",
        ),
        ("[[weather.sensors]]\nport = 'a'", "[[weather.sensors]] no. 1 protocol is missing."),
        ("[limits]\nname = 'a'", "limits is a list of sections"),
        (
            "[[limits]]\nname = 'a'\nabove_db = 1\nover = '1 fortnight'",
            "[[limits]] no. 1 over has '1 fortnight'",
        ),
        ("[station]\ntimezone = 'Amsterdam'", "Did you mean Europe/Amsterdam?"),
        ("[station]\nid = 'a/#'", "[station] id may hold"),
        ("[calibration]\nat = ['25:00']", "[calibration] at has '25:00'"),
        ("[mqtt]\nurl = 'http://user:hunter2@x'", "[mqtt] url must look like"),
        ("[web]\nlisten = '0.0.0.0:80'", "set a password, or public = true"),
        ("[web]\nlisten = '127.0.0..1:80'", "listen must be an address and a port"),
        ("a = " + "[" * 5000 + "]" * 5000, "nest"),
        ("#\n" * 600_000, "larger than the 1 MB"),
    ],
    ids=lambda value: value[:30],
)
def test_a_wrong_setting_gets_one_line_with_file_key_and_cause(tmp_path, text, message):
    (path := tmp_path / "station.toml").write_text(text)
    with pytest.raises(StationError) as caught:
        load_settings(path)
    line = str(caught.value)
    assert line.startswith(f"{path}: ")
    assert message in line
    assert "\n" not in line
    assert "hunter2" not in line


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_settings_as_windows_saves_them(tmp_path, encoding):
    text = "[station]\r\nname = 'Zürich'\r\ndata_dir = 'd'\r\n[microphone]\r\nformat = 's16'\r\n"
    text += "[calibration]\r\nat = [03:00:00]"
    (tmp_path / "s.toml").write_bytes(text.encode(encoding))
    settings = load_settings(tmp_path / "s.toml")
    assert (settings.station.name, settings.station.data_dir) == ("Zürich", str(tmp_path / "d"))
    assert (settings.microphone.format, settings.calibration.at) == ("S16_LE", ("03:00:00",))


def test_secrets_from_a_file_or_the_environment(tmp_path, monkeypatch):
    (tmp_path / "secret").write_text("one\n")
    (tmp_path / "s.toml").write_text(
        "mqtt = {url = 'mqtt://x', password_file = 'secret'}\nweb.password_env = 'PAGE'"
    )
    settings = load_settings(tmp_path / "s.toml")
    with pytest.raises(StationError, match="PAGE is not set"):
        secret(settings.web, "password")
    monkeypatch.setenv("PAGE", "two")
    assert (secret(settings.mqtt, "password"), secret(settings.web, "password")) == ("one", "two")


KEYS = sorted(set(names_in(inspect.type_info(Settings))))
SECTIONS = Settings.__struct_fields__
VALUES = [
    "1",
    "-1e400",
    "true",
    "'x'",
    "''",
    "[]",
    "[1]",
    "['']",
    "{}",
    "{a = 1}",
    "[{}]",
    "1979-05-27",
    '"\\u0000"',
]


@given(
    st.lists(
        st.tuples(st.sampled_from(SECTIONS), st.sampled_from(KEYS), st.sampled_from(VALUES)),
        max_size=3,
    )
)
def test_no_file_gives_anything_but_settings_or_one_line(tmp_path_factory, entries):
    path = tmp_path_factory.getbasetemp() / "any.toml"
    path.write_text("".join(f"{section}.{key} = {value}\n" for section, key, value in entries))
    try:
        outcome = type(load_settings(path)).__name__
    except StationError as error:
        outcome = str(error)
    assert outcome == "Settings" or (outcome.startswith(str(path)) and "\n" not in outcome)
