// The events that most need a person's ear, and how the site model improves.
import { get } from "./api.js";
import { $, facts, figure, fill, percent, svg } from "./dom.js";
import { eventRows } from "./sources.js";
import { CLOCK, DAY, local } from "./time.js";

let models = [];

export async function show() {
  const answer = await get("api/review");
  fill("review-list", eventRows(answer.events, "No event is in doubt.", { review: 1 }));
  models = answer.models;
  const latest = models.at(-1);
  $("model-state").textContent = latest
    ? `Taught on ${local(1000 * latest.time, { ...DAY, ...CLOCK })}, and tried on events that it was not taught.`
    : "There is none yet. The station teaches one from ADS-B and from your marks, once it has enough examples.";
  facts(
    "model-scores",
    !latest ? [] : [
      ["The source's events found", percent(latest.recall)],
      ["Other events rejected", percent(latest.rejection)],
      ["Error in the exposure", figure(latest.exposure_error_db, " dB")],
      ...Object.entries(latest.examples).map(([source, count]) => [`Examples of ${source}`, `${count}`]),
    ],
  );
  redraw();
}

export const refresh = show;

export function redraw() {
  const chart = $("model-history");
  for (const part of [chart, $("model-key")]) part.toggleAttribute("hidden", models.length < 2);
  if (models.length < 2) return;
  const { width, height } = chart.getBoundingClientRect();
  const lowest = Math.min(0.8, Math.floor(10 * Math.min(...models.flatMap((one) => [one.recall, one.rejection]))) / 10);
  const x = (index) => 42 + (index * (width - 42)) / (models.length - 1);
  const y = (share) => ((height - 20) * (1 - share)) / (1 - lowest);
  const line = (name, className) =>
    svg("polyline", { class: className, points: models.map((one, index) => `${x(index)},${y(one[name])}`).join(" ") });
  const gridLine = (share) => [
    svg("line", { class: "grid", x1: x(0), x2: width, y1: y(share), y2: y(share) }),
    svg("text", { x: 36, y: y(share) + 4, class: "end" }, percent(share)),
  ];
  fill(
    "model-history",
    [lowest, (1 + lowest) / 2, 1].flatMap(gridLine),
    line("rejection", "trace wind"),
    line("recall", "trace"),
    svg("text", { x: x(0), y: height - 4 }, local(1000 * models[0].time, DAY)),
    svg("text", { x: width, y: height - 4, class: "end" }, local(1000 * models.at(-1).time, DAY)),
  );
}
