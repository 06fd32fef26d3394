// Follows the station's status, and shows the view that the address names.
import { currentAddress } from "./address.js";
import { get, station } from "./api.js";
import { $, clearMessage, fill, html, say } from "./dom.js";
import { isDark } from "./spectrogram.js";
import { DAY, local, SECOND, useZone } from "./time.js";
import * as calendar from "./view_calendar.js";
import * as event from "./view_event.js";
import * as events from "./view_events.js";
import * as explore from "./view_explore.js";
import * as mast from "./view_mast.js";
import * as now from "./view_now.js";
import * as reports from "./view_reports.js";
import * as review from "./view_review.js";

// A view has `show(values)`, and may have `refresh`, `redraw` and `tick`.
const VIEWS = { now, explore, calendar, events, event, review, mast, reports };
const SILENT_MS = 5000;
let open = null, heardAt = Date.now();

async function reportingErrors(action) {
  try {
    await action();
  } catch (error) {
    say(error.message);
  }
}

function route() {
  if (!station.status) return;
  const { view, values } = currentAddress(), name = Object.hasOwn(VIEWS, view) ? view : "now";
  if (VIEWS[name] !== open) {
    scrollTo(0, 0);
    clearMessage();
  }
  open = VIEWS[name];
  for (const other of Object.keys(VIEWS)) $(`view-${other}`).hidden = other !== name;
  for (const link of $("views").children) {
    link.setAttribute("aria-current", link.hash === `#/${name === "event" ? "events" : name}` ? "page" : "false");
  }
  reportingErrors(() => open.show(values));
}

function showFrame(status) {
  document.title = $("name").textContent = status.name;
  $("clock").textContent = local(status.now, { ...DAY, ...SECOND, timeZoneName: "short" });
  $("simulated").hidden = !status.simulated;
  const troubles = [
    ...Object.values(status.faults ?? {}),
    ...(status.raised ?? []).map((rule) => `Limit alert: ${rule.replace(":", ", ")}`),
  ];
  fill("faults", troubles.map((text) => html("li", {}, text)));
  $("faults").hidden = !troubles.length;
}

// Contact counts only while new seconds arrive: a daemon that answers but has stalled is lost too.
async function poll() {
  try {
    const before = station.status, status = station.status = await get("api/status", {}, 4000);
    useZone(status.timezone);
    if (status.latest.level?.time !== before?.latest.level?.time) heardAt = Date.now();
    showFrame(status);
    if (!open) route();
    if (Date.now() - heardAt < SILENT_MS) await open.tick?.();
  } catch {
    // `watchContact` tells the reader.
  }
  setTimeout(poll, document.hidden ? 3000 : open === now ? 700 : 1500);
}

function watchContact() {
  const lost = Date.now() - heardAt > SILENT_MS;
  if (lost && $("lost").hidden) {
    $("lost").textContent = `No contact with the station since ${local(heardAt, SECOND)}. What is shown is old.`;
  }
  if (lost) $("level").textContent = "–";
  $("lost").hidden = !lost;
  document.body.classList.toggle("lost", lost);
}

$("theme").onclick = () => {
  localStorage.theme = document.documentElement.style.colorScheme = isDark() ? "light" : "dark";
  open?.redraw?.();
};
addEventListener("hashchange", route);
addEventListener("resize", () => open?.redraw?.());
addEventListener("marks-changed", () => reportingErrors(() => open.refresh?.()));

document.documentElement.style.colorScheme = localStorage.theme ?? "";
setInterval(watchContact, 500);
poll();
