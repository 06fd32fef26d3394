// Times are milliseconds since 1970, and are shown in the station's zone.
import { html } from "./dom.js";

export const MINUTE_MS = 60000, HOUR_MS = 60 * MINUTE_MS, DAY_MS = 24 * HOUR_MS;
export const CLOCK = { hour: "2-digit", minute: "2-digit" };
export const SECOND = { ...CLOCK, second: "2-digit" };
export const DAY = { day: "numeric", month: "short" };
export const DATE = { weekday: "short", ...DAY, year: "numeric" };

let timeZone = "UTC";
const formats = new Map();

export function useZone(name) {
  if (name !== timeZone) formats.clear();
  timeZone = name;
}

export function local(time, parts, locale = "en-GB") {
  const key = locale + JSON.stringify(parts);
  if (!formats.has(key)) formats.set(key, new Intl.DateTimeFormat(locale, { timeZone, ...parts }));
  return formats.get(key).format(new Date(time));
}

export const iso = (time) => new Date(Math.round(time / 1000) * 1000).toISOString().replace(".000", "");
/** As a `datetime-local` input takes it. */
export const wallClock = (time) =>
  local(time, { year: "numeric", month: "2-digit", day: "2-digit", ...SECOND }, "sv-SE").replace(" ", "T");
export const localDate = (time) => wallClock(time).slice(0, 10);
export const zoneOffset = (time) => Date.parse(`${wallClock(time)}Z`) - Math.floor(time / 1000) * 1000;

/**
 * The time at which the station's clock shows this date, or date and time.
 * In the hour that comes twice, it is the one that has the same offset from UTC as `near`.
 */
export function fromWallClock(text, near = undefined) {
  const asUtc = Date.parse(text.includes("T") ? `${text}Z` : text);
  return asUtc - zoneOffset(asUtc - zoneOffset(near ?? asUtc));
}

export const nextDate = (date) => iso(Date.parse(date) + DAY_MS).slice(0, 10);
export const stamp = (time, parts = CLOCK) => html("time", { datetime: time }, local(time, { ...DAY, ...parts }));
/** The start and the end of a record that lasts. */
export const spanOf = (record) => [Date.parse(record.time), Date.parse(record.time) + 1000 * record.duration_s];

export function lasting(milliseconds) {
  const units = [["days", DAY_MS], ["h", HOUR_MS], ["min", MINUTE_MS]];
  const [unit, size] = units.find(([, size]) => milliseconds >= 2 * size) ?? ["s", 1000];
  return `${Number((milliseconds / size).toFixed(size > MINUTE_MS ? 1 : 0))} ${unit}`;
}

const TICKS_MS = [
  ...[1, 2, 5, 10, 15, 30].map((seconds) => seconds * 1000),
  ...[1, 2, 5, 10, 15, 30].map((minutes) => minutes * MINUTE_MS),
  ...[1, 2, 3, 6, 12].map((hours) => hours * HOUR_MS),
  ...[1, 2, 7, 14].map((days) => days * DAY_MS),
];

/** At most about `count` round local times in a span, each with its label. */
export function ticks(from, to, count) {
  const step = TICKS_MS.find((length) => (to - from) / length <= count);
  if (!step) return monthTicks(from, to, Math.ceil((to - from) / (30 * DAY_MS) / count));
  const found = [];
  for (let wall = Math.ceil((from + zoneOffset(from)) / step) * step;; wall += step) {
    const time = step < HOUR_MS ? wall - zoneOffset(from) : fromWallClock(iso(wall).slice(0, 19));
    if (time > to) return found;
    const parts = wall % DAY_MS === 0 ? DAY : step < MINUTE_MS ? SECOND : CLOCK;
    found.push([time, local(time, parts)]);
  }
}

function monthTicks(from, to, months) {
  const [year, month] = localDate(from).split("-").map(Number), found = [];
  for (let index = Math.ceil(month / months) * months;; index += months) {
    const time = fromWallClock(iso(Date.UTC(year, index)).slice(0, 10));
    if (time > to) return found;
    found.push([time, local(time, index % 12 ? { month: "short" } : { year: "numeric" })]);
  }
}
