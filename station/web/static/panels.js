import { drawCompass, drawSpectrum, gauge } from "./charts.js";
import { $, CLOCK, DAY, SECOND, facts, figure, html, local } from "./dom.js";

const INVALID = ["calibration", "settling", "gap", "no_signal", "uncalibrated"];
const VERDICTS = { favourable: "good", unrestricted: "good", unfavourable: "warn" };
const stamp = (record, parts = CLOCK) => html("time", { datetime: record.time }, local(record.time, { ...DAY, ...parts }));
const orNone = (rows, tag, text) => (rows.length ? rows : [html(tag, { class: "quiet" }, tag === "tr" ? html("td", { colspan: 5 }, text) : text)]);

function showLevel({ level, interval }) {
  const flags = (level?.flags ?? []).filter((flag) => flag !== "simulated");
  const uncalibrated = level?.LAeq_dbfs != null;
  $("level").textContent = figure(uncalibrated ? level.LAeq_dbfs : level?.LAeq);
  $("unit").textContent = uncalibrated ? "dB re full scale, not dB SPL" : "dB LAeq, 1 s";
  $("flags").replaceChildren(...flags.map((flag) => html("span", { class: `tag ${INVALID.includes(flag) ? "bad" : "warn"}` }, flag.replace("_", " "))));
  facts("beside", [["LAFmax", figure(level?.LAFmax)], ["LCeq", figure(level?.LCeq)], ["LCpeak", figure(level?.LCpeak)], ["Last minute", figure(interval?.LAeq)]]);
  if (level) drawSpectrum(level.bands);
}

function showPeriods({ periods, limits }) {
  const rows = periods.map((period) => {
    const whole = period.name === "24h", quantity = whole ? "Lden" : "LAeq", level = period[quantity];
    const own = limits.filter((limit) => limit.over === period.name && limit.quantity === quantity).map((limit) => limit.limit);
    const passed = own.some((limit) => level > limit);
    const name = whole ? "Lden" : `${period.name[0].toUpperCase()}${period.name.slice(1)}`;
    const detail = [whole ? null : `from ${local(period.time, CLOCK)}`, level == null ? null : figure(100 * period.coverage, " %", 0), ...own.map((limit) => `${passed ? "above" : "limit"} ${limit}`)];
    const words = html("span", {}, `${name} `, html("span", { class: "quiet" }, detail.filter(Boolean).join(" · ")));
    return html("div", {}, html("div", { class: "bar" }, words, html("b", { class: passed ? "bad" : "" }, figure(level, " dB"))), gauge(level, own));
  });
  $("periods").replaceChildren(...orNone(rows, "p", "Nothing measured yet."));
}

function showWeather({ latest: { weather, window }, source_bearing_deg: bearing }) {
  drawCompass(weather?.wind_direction, bearing);
  facts("weather", [
    ["Wind", figure(weather?.wind_speed, " m/s")],
    ["From", figure(weather?.wind_direction, "°", 0)],
    ["Gust", figure(weather?.wind_gust, " m/s")],
    ["Air", figure(weather?.temperature, " °C")],
    ["Rain", figure(weather?.rain, " mm/h")],
  ]);
  $("verdict").textContent = window?.verdict ?? "";
  $("verdict").className = `tag ${VERDICTS[window?.verdict] ?? ""}`;
  $("reason").textContent = window ? `Ten minutes from ${local(window.time, { ...DAY, ...CLOCK })}: ${window.reason}.` : "No window has been judged yet.";
}

function showHealth(status) {
  const health = status.latest.health;
  facts("health", [
    ["Clock", status.clock_synchronised ? "synchronised" : "not synchronised"],
    ["CPU and memory", `${figure(health?.cpu_percent, " %")}, ${figure(health?.memory_mb, " MB", 0)}`],
    ["Board", figure(health?.board_temperature, " °C")],
    ["Disk free", figure(health?.disk_free_mb == null ? null : health.disk_free_mb / 1000, " GB")],
    ["Overruns", figure(health?.overruns, "", 0)],
    ["Records to deliver", figure(status.backlog, "", 0)],
    ...Object.entries(health?.sensor_ages ?? {}).map(([name, age]) => [name, age == null ? "no data" : figure(age, " s old", 0)]),
  ]);
  facts("calibration", [["Full scale", status.sensitivity], ["State", status.suspect ? html("b", { class: "bad" }, "suspect") : "no doubt raised"]]);
  const troubles = [...Object.values(status.faults), ...status.raised.map((rule) => `Limit alert: ${rule.replace(":", ", ")}`)];
  $("faults").replaceChildren(...troubles.map((text) => html("li", {}, text)));
  $("faults").hidden = !troubles.length;
}

export function showStatus(status) {
  document.title = $("name").textContent = status.name;
  $("clock").textContent = local(status.now, { ...DAY, ...SECOND, timeZoneName: "short" });
  $("simulated").hidden = !status.simulated;
  showLevel(status.latest);
  showPeriods(status);
  showWeather(status);
  showHealth(status);
}

function source(event) {
  const { aircraft } = event;
  if (event.gust) return "a gust on the microphone";
  if (aircraft) return [aircraft.callsign ?? aircraft.icao, aircraft.type, figure(aircraft.slant_distance_m, " m away", 0)].filter(Boolean).join(", ");
  return { ambiguous: event.candidates.join(" or "), none: "no aircraft near", no_feed: "no aircraft data" }[event.aircraft_match] ?? "";
}

export function showEvents(events, clips) {
  const rows = events.map((event) =>
    html(
      "tr",
      {},
      html("td", {}, stamp(event, SECOND)),
      html("td", {}, figure(event.LASmax)),
      html("td", {}, figure(event.LAE)),
      html("td", { class: "spare" }, `${event.duration_s} s`),
      html("td", {}, `${source(event)} `, event.flags.includes("suspect") && html("span", { class: "tag warn" }, "suspect"), clips && event.clip && html("a", { href: `clips/${encodeURIComponent(event.clip)}` }, "Listen")),
    ),
  );
  $("events").replaceChildren(...orNone(rows, "tr", "No events yet."));
}

export function showAlerts(alerts) {
  const rows = alerts.map((alert) => html("li", {}, stamp(alert), html("b", { class: alert.state === "raised" ? "bad" : "good" }, `${alert.state} `), alert.message));
  $("alerts").replaceChildren(...orNone(rows, "li", "No alerts yet."));
}

export function showChecks(checks) {
  const tone = (check) => ({ true: "good", false: "bad" })[check.passed] ?? "warn";
  const rows = checks.map((check) => html("li", {}, stamp(check), html("b", { class: tone(check) }, `${check.outcome.replace("_", " ")} `), `${check.method}, ${figure(check.deviation_db, " dB", 2)}`));
  $("checks").replaceChildren(...orNone(rows, "li", "No checks yet."));
}
