import base64
import json
import re
import socket
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import pytest
from playwright.sync_api import expect, sync_playwright

from station.journal import chunks
from station.journal.store import Journal
from station.records import Aircraft, Event
from tests.support import servers
from tests.support.commands import STATION, settings_file
from tests.support.servers import wait_for

MARKUP = '<img src=x onerror="document.title=1">'
SIZES = {"phone": (390, 844, "dark"), "desktop": (1280, 900, "light")}
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def address_of(process):
    return wait_for(lambda: re.search(r"page is at (\S+)", process.log), 120)[1]


def get(url, password=None, **headers):
    if password:
        headers["Authorization"] = "Basic " + base64.b64encode(f"any:{password}".encode()).decode()
    try:
        with urlopen(Request(url, headers=headers), timeout=120) as reply:
            return reply.status, reply.read()
    except HTTPError as error:
        return error.code, error.read()


def test_the_page_in_a_browser_on_a_phone_and_a_desktop(site):
    config = settings_file(site.folder, station={"name": MARKUP}, web={"listen": "127.0.0.1:0"})
    demo = site.own(servers.Process([*STATION, "demo", "-c", config], site.folder / "demo.log")).start()
    url = address_of(demo)
    with Journal.for_writing(site.data) as journal:
        event = Event(
            time=2**32,
            duration_s=9,
            LAE=80,
            LASmax=70,
            peak_time=2**32,
            aircraft=Aircraft(icao="a", callsign=MARKUP),
        )
        journal.append(chunks.pack([event]), 0)
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=servers.program("chromium"), args=QUIET)
        for name, (width, height, scheme) in SIZES.items():
            page, errors, hosts = (
                browser.new_page(viewport={"width": width, "height": height}, color_scheme=scheme),
                [],
                set(),
            )
            page.on("console", lambda message, errors=errors: errors.append(message.text))
            page.on("pageerror", lambda error, errors=errors: errors.append(error))
            page.on("request", lambda request, hosts=hosts: hosts.add(request.url.split("/")[2]))
            page.goto(url)
            expect(page.locator("#level")).to_have_text(re.compile(r"\d\d\.\d"))
            expect(page.locator("h1")).to_have_text(MARKUP)
            expect(page.locator("#events tr").first).to_contain_text(MARKUP)
            expect(page.locator("#simulated")).to_be_visible()
            expect(page.locator("#spectrum rect")).to_have_count(34)
            expect(page.locator("#reason")).to_contain_text("Ten minutes from")
            expect(page.locator("#checks li").first).to_contain_text("passed")
            for span in ("10 min", "Year", "Week"):
                with page.expect_response(re.compile("api/history")):
                    page.get_by_role("button", name=span).press("Enter")
                expect(page.locator("#history polyline").first).to_be_attached()
            page.locator("#history").press("Home")
            page.locator("#history").press("ArrowRight")
            expect(page.locator("#readout")).to_contain_text(re.compile(r"LAeq \d\d\.\d"))
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert (errors, page.locator("img").count(), hosts) == ([], 0, {url.split("/")[2]})
            page.screenshot(path=site.folder / f"{name}.png", full_page=True)
            if name == "phone":
                page.close()
        page.select_option("select", "csv event")
        with page.expect_download() as download:
            page.get_by_role("button", name="Download").click()
        assert download.value.path().read_text("utf-8-sig").count("SIM") > 500
        demo.kill()
        expect(page.locator("#lost")).to_contain_text("No contact")
        expect(page.locator("#level")).to_have_text("–")


def test_the_api_is_bounded_read_only_and_costs_the_meter_nothing(site):
    site.player.tone(70, 1000)
    url = address_of(site.daemon(web={"listen": "127.0.0.1:0"}))
    site.measure(3)
    assert json.loads(get(url + "api/status")[1])["latest"]["level"]["LAeq"] == 70
    assert json.loads(get(url + "api/records?kind=level&limit=1")[1])[0]["LAeq"] == 70
    assert {value for value in json.loads(get(url + "api/history")[1])["LAeq"] if value} == {70}
    refused = {
        "api/history?from=1999-01-01": 400, "api/history?from=x": 400, "api/records?limit=5000": 400,
        "api/records?kind=x'": 400, "download/csv?from=2020-01-01&to=2020-06-01": 400, "static/..%2fapp.py": 404,
        "download/json?from=2020-01-01&to=2020-06-01": 422, "clips/20260601T120000Z.flac": 403,
    }  # fmt: skip
    assert {path: get(url + path)[0] for path in refused} == refused
    assert get(url, Host="rebound.example")[0] == 403
    with pytest.raises(HTTPError, match="405"):
        urlopen(url + "api/status", b"")

    host, port = url.split("/")[2].split(":")
    with socket.create_connection((host, port)) as slow:
        slow.sendall(b"GET / HTTP/1.1\r\n")
        assert b"Noise report" in get(url + "download/html")[1]
        assert any(get(url + "static/dom.js")[0] == 429 for _ in range(2000))
    site.measure(2)
    assert {level.LAeq for level in site.journal()[3:]} == {70}


@pytest.mark.parametrize("public", [False, True])
def test_the_password_guards_the_page_and_always_the_clips(site, public):
    url = address_of(site.daemon(web={"listen": "127.0.0.1:0", "password": "sésame", "public": public}))
    (site.data / "clips").mkdir()
    (site.data / "clips/20260601T120000Z.flac").write_bytes(b"fLaC")
    clip = url + "clips/20260601T120000Z.flac"
    assert [get(url)[0], get(url, "sésame")[0]] == [200 if public else 401, 200]
    assert [get(clip)[0], get(clip, "wrong")[0], get(clip, "sésame")] == [401, 401, (200, b"fLaC")]
    assert 429 in [get(clip, f"guess {number}")[0] for number in range(20)]
