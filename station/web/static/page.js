import { drawHistory } from "./charts.js";
import { $, SECOND, html, local, localDate, useZone } from "./dom.js";
import { showAlerts, showChecks, showEvents, showStatus } from "./panels.js";

const SILENT_MS = 5000, DAY_MS = 86400000;
let status = null, history = null, spanS = 86400, historyAt = 0, listsAt = 0, heardAt = Date.now();

async function get(path, timeoutMs = 30000) {
  const reply = await fetch(new URL(path, location.origin + location.pathname), { signal: AbortSignal.timeout(timeoutMs) });
  if (!reply.ok) throw new Error((await reply.json()).error);
  return reply;
}
const json = async (path, timeoutMs) => (await get(path, timeoutMs)).json();

async function refreshHistory() {
  const wanted = spanS, from = new Date(Date.parse(status.now) - spanS * 1000).toISOString();
  historyAt = Date.now();
  try {
    const data = await json(`api/history?from=${from}&to=${status.now}`);
    if (wanted === spanS) drawHistory((history = data));
  } catch (error) {
    $("readout").value = `The history could not be read: ${error.message}`;
  }
}

async function refreshLists() {
  listsAt = Date.now();
  const latest = (kind, limit) => json(`api/records?kind=${kind}&limit=${limit}`);
  showEvents(await latest("event", 8), status.clips);
  showAlerts(await latest("alert", 4));
  showChecks(await latest("check", 3));
}

function prepareDownloads() {
  const { from, to, what } = $("downloads").elements;
  from.value = localDate(Date.parse(status.now) - 7 * DAY_MS);
  to.value = localDate(status.now);
  what.querySelector("[value=pdf]").disabled = !status.pdf;
}

// Contact counts only while new seconds arrive: a daemon that answers but has stalled is lost too.
async function poll() {
  try {
    const before = status;
    status = await json("api/status", 4000);
    useZone(status.timezone);
    if (!before) prepareDownloads();
    if (status.latest.level?.time !== before?.latest.level?.time) heardAt = Date.now();
    if (Date.now() - heardAt < SILENT_MS) showStatus(status);
    if (Date.now() - historyAt > Math.max(10, spanS / 1000) * 1000) refreshHistory();
    if (Date.now() - listsAt > 10000) await refreshLists();
  } catch {
    // `watch` tells the reader.
  }
  setTimeout(poll, document.hidden ? 3000 : 700);
}

function watch() {
  const lost = Date.now() - heardAt > SILENT_MS;
  if (lost && $("lost").hidden) $("lost").textContent = `No contact with the station since ${local(heardAt, SECOND)}. What is shown is old.`;
  if (lost) $("level").textContent = "–";
  $("lost").hidden = !lost;
  document.body.classList.toggle("lost", lost);
}

function chooseSpan(seconds) {
  spanS = seconds;
  for (const button of $("spans").children) button.setAttribute("aria-pressed", Number(button.dataset.seconds) === seconds);
  $("readout").value = "";
  if (status) refreshHistory();
}

$("spans").onclick = ({ target }) => target.dataset.seconds && chooseSpan(Number(target.dataset.seconds));
$("theme").onclick = () => {
  const { style } = document.documentElement;
  const dark = style.colorScheme ? style.colorScheme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  localStorage.theme = style.colorScheme = dark ? "light" : "dark";
};
$("downloads").onsubmit = async (event) => {
  event.preventDefault();
  const { from, to, what } = event.target.elements, [form, kind] = what.value.split(" ");
  const end = to.value === localDate(status.now) ? status.now : new Date(Date.parse(to.value) + DAY_MS).toISOString().slice(0, 10);
  $("progress").textContent = "The station is making the file…";
  try {
    const reply = await get(`download/${form}?from=${from.value}&to=${end}${kind ? `&kind=${kind}` : ""}`, 1200000);
    const download = reply.headers.get("Content-Disposition").match(/"(.*)"/)[1];
    html("a", { href: URL.createObjectURL(await reply.blob()), download }).click();
    $("progress").textContent = `Saved as ${download}.`;
  } catch (error) {
    $("progress").textContent = error.message;
  }
};
addEventListener("resize", () => history && drawHistory(history));

document.documentElement.style.colorScheme = localStorage.theme ?? "";
chooseSpan(spanS);
setInterval(watch, 500);
poll();
