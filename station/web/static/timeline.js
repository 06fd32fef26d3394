// Draws the answer of `api/timeline` as lanes on one time axis.
import { levelShapes, runs } from "./charts.js";
import { figure, svg } from "./dom.js";
import { colourClass, eventAddress, sourceOf } from "./sources.js";
import { BAND_COUNT, isDark, spectrogramImage } from "./spectrogram.js";
import { DAY, lasting, local, SECOND, spanOf, ticks } from "./time.js";

export const LEFT = 52;
const GAP = 10, AXIS = 20;
const BAND_LABELS = [[5, "31.5"], [11, "125"], [17, "500"], [23, "2k"], [29, "8k"]];

/** A lane gives the shapes that move with time, and its labels as pairs of a height and a text. */
const LANES = {
  level(data, { x, xOfStep, height, width }) {
    const known = [...data.LAeq, ...data.LAFmax].filter((level) => level != null);
    const low = known.length ? Math.floor(Math.min(...known) / 10) * 10 : 30;
    const high = Math.max(low + 30, Math.ceil((Math.max(...known) + 2) / 10) * 10);
    const y = (level) => height * (1 - (Math.min(high, Math.max(low, level)) - low) / (high - low));
    const levels = Array.from({ length: (high - low) / 10 + 1 }, (_, index) => low + 10 * index);
    const dot = (event) =>
      svg(
        "a",
        { href: eventAddress(event), tabindex: -1 },
        svg("title", {}, `${sourceOf(event)}, ${figure(event.LASmax, " dB")}`),
        svg("circle", {
          class: `dot ${colourClass(sourceOf(event))}`,
          cx: x(Date.parse(event.peak_time) + 500),
          cy: y(event.LASmax ?? high),
          r: data.events.length > width / 8 ? 3 : 5,
        }),
      );
    return {
      shapes: [
        ...levels.map((level) => svg("line", { class: "grid", x2: width, y1: y(level), y2: y(level) })),
        ...levelShapes(data, xOfStep, y),
        ...data.events.map(dot),
      ],
      labels: levels.map((level) => [y(level), level === high ? `${level} dB` : `${level}`]),
    };
  },

  marks(data, { box, height }) {
    const shape = (mark) =>
      box(spanOf(mark), colourClass(mark.source), [sourceOf(mark), mark.note].filter(Boolean).join(": "));
    return { shapes: data.marks.map(shape), labels: [[height / 2, "Marks"]], track: true };
  },

  spectrogram(data, { xOfStep, height }) {
    if (data.imageIsDark !== isDark()) [data.image, data.imageIsDark] = [spectrogramImage(data.bands), isDark()];
    const place = { x: xOfStep(0), width: xOfStep(data.LAeq.length) - xOfStep(0), height };
    return {
      shapes: data.image ? [svg("image", { href: data.image.url, preserveAspectRatio: "none", ...place })] : [],
      labels: BAND_LABELS.map(([band, name]) => [height * (1 - (band + 0.5) / BAND_COUNT), `${name} Hz`]),
    };
  },

  weather(data, { xOfStep, height, width }) {
    const top = Math.max(5, Math.ceil(Math.max(...data.wind_speed.map((speed) => speed ?? 0)) / 5) * 5);
    const points = (run) => run.map(([index, speed]) => `${xOfStep(index + 0.5)},${height * (1 - speed / top)}`);
    const shower = (rate, index) => {
      const tall = height * Math.min(1, 0.2 + rate / 8);
      return svg("rect", { class: "rain", ...stepBox(xOfStep, index, index + 1), y: height - tall, height: tall });
    };
    return {
      shapes: [
        svg("line", { class: "grid", x2: width, y1: height, y2: height }),
        ...data.rain.map((rate, index) => rate > 0 && shower(rate, index)),
        ...runs(data.wind_speed).map((run) => svg("polyline", { class: "trace wind", points: points(run).join(" ") })),
      ],
      labels: [[4, `${top} m/s`], [height - 6, "Wind"]],
    };
  },

  windows(data, { xOfStep, height }) {
    const shapes = equalRuns(data.verdict).filter(({ value }) => value).map(({ value, from, to }) =>
      svg("rect", { class: `verdict ${value}`, ...stepBox(xOfStep, from, to), height }, svg("title", {}, value))
    );
    return { shapes, labels: [[height / 2, "Window"]], track: true };
  },

  station(data, { box, height }) {
    const check = (one) =>
      box([Date.parse(one.time), Date.parse(one.time) + 5000], `check ${one.outcome}`, one.message);
    const correction = (one) => box(spanOf(one), "corrected", `Corrected by ${one.offset_db} dB: ${one.reason}`);
    const shapes = [
      ...data.corrections.map(correction),
      ...data.suspect.map((span) => box(span.map(Date.parse), "suspect", "The calibration is in doubt")),
      ...data.gaps.map((gap) => box(spanOf(gap), "gap", `Not measured: ${gap.cause}`)),
      ...data.checks.map(check),
    ];
    return { shapes, labels: [[height / 2, "Checks"]], track: true };
  },
};

const stepBox = (xOfStep, from, to) => ({ x: xOfStep(from), width: xOfStep(to) - xOfStep(from) });

function equalRuns(values) {
  const found = [];
  values.forEach((value, index) => {
    if (index && value === values[index - 1]) found.at(-1).to = index + 1;
    else found.push({ value, from: index, to: index + 1 });
  });
  return found;
}

/**
 * `heights` names the lanes from the top down. The data may be that of another span, while the next is on its way.
 * With `meteoClass`, the time of other weather classes is veiled.
 */
export function drawTimeline(chart, data, { from, to, heights, selection, meteoClass }) {
  const width = chart.getBoundingClientRect().width - LEFT;
  if (width <= 0) return;
  const x = (time) => (width * (time - from)) / (to - from);
  const xOfStep = (index) => x(Date.parse(data.from) + index * data.step_s * 1000);
  const moving = [], labels = [];
  let top = 6;
  for (const [name, height] of Object.entries(heights)) {
    const box = ([start, end], className, title) => {
      const left = Math.max(-5, x(start)), length = Math.max(3, Math.min(width + 5, x(end)) - left);
      return svg("rect", { class: className, x: left, width: length, height, rx: 1.5 }, svg("title", {}, title));
    };
    const lane = LANES[name](data, { x, xOfStep, box, height, width });
    const track = lane.track && svg("rect", { class: "lane", width, height, rx: 2 });
    moving.push(svg("g", { class: `lane-${name}`, transform: `translate(0 ${top})` }, track, lane.shapes));
    labels.push(...lane.labels.map(([y, text]) => svg("text", { x: LEFT - 6, y: top + y + 4, class: "end" }, text)));
    top += height + GAP;
  }
  const bottom = top - GAP;
  for (const run of meteoClass ? equalRuns(data.meteo_class) : []) {
    if (run.value === meteoClass) continue;
    moving.push(svg("rect", { class: "veil", ...stepBox(xOfStep, run.from, run.to), height: bottom }));
  }
  if (selection) {
    const [left, right] = selection.map(x);
    moving.push(svg("rect", { class: "selection", x: left, width: Math.max(1, right - left), height: bottom }));
  }
  for (const [time, text] of ticks(from, to, width / 80)) {
    if (x(time) < width - 14) labels.push(svg("text", { x: LEFT + x(time), y: bottom + 16, class: "middle" }, text));
  }
  chart.style.height = `${bottom + AXIS}px`;
  chart.replaceChildren(svg("svg", { x: LEFT, width, height: bottom + 1, class: "clipped" }, moving), ...labels);
}

/** The step at this time, in words. */
export function readOut(data, time) {
  const index = Math.floor((time - Date.parse(data.from)) / 1000 / data.step_s);
  const begins = local(Date.parse(data.from) + index * data.step_s * 1000, { ...DAY, ...SECOND });
  const step = `${begins}, ${lasting(1000 * data.step_s)}`;
  if (data.LAeq[index] == null) return `${step}: no data`;
  const wind = data.wind_speed[index] != null && `wind ${figure(data.wind_speed[index], " m/s")}`;
  const levels = [`LAeq ${figure(data.LAeq[index])}`, `LAFmax ${figure(data.LAFmax[index])}`];
  return `${step}: ${[...levels, wind, data.verdict[index], data.meteo_class[index]].filter(Boolean).join(", ")}`;
}
