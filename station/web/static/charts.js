// The small charts: a spectrum, the history of the first view, a compass and a gauge.
import { figure, svg } from "./dom.js";
import { DAY, local, SECOND, ticks } from "./time.js";

const LEFT = 28, BOTTOM = 20;

function frame(chart, low, high) {
  const box = chart.getBoundingClientRect(), width = Math.max(100, box.width), height = Math.max(100, box.height);
  const y = (level) => (height - BOTTOM) * (1 - (Math.min(high, Math.max(low, level)) - low) / (high - low));
  chart.replaceChildren();
  for (let level = low; level <= high; level += (high - low) / (height - BOTTOM) > 0.4 ? 20 : 10) {
    chart.append(
      svg("line", { class: "grid", x1: LEFT, x2: width, y1: y(level), y2: y(level) }),
      svg("text", { x: LEFT - 6, y: y(level) + 4, class: "end" }, `${level}`),
    );
  }
  return { width: width - LEFT, floor: height - BOTTOM, y };
}

export function drawSpectrum(chart, bands) {
  const entries = Object.entries(bands).sort((a, b) => a[0] - b[0]);
  const top = Math.max(80, Math.ceil(Math.max(...entries.map(([, level]) => level ?? 0)) / 20) * 20);
  const { width, floor, y } = frame(chart, top - 80, top), step = width / entries.length;
  entries.forEach(([band, level], index) => {
    const x = LEFT + index * step;
    if (level != null) {
      const bar = {
        class: "fill",
        x: x + step * 0.12,
        width: step * 0.76,
        y: y(level),
        height: floor - y(level),
        rx: 1.5,
      };
      chart.append(svg("rect", bar, svg("title", {}, `${band} Hz: ${figure(level, " dB")}`)));
    }
    if (index % (width > 480 ? 3 : 6) === 2) {
      chart.append(
        svg("text", { x: x + step / 2, y: floor + 15, class: "middle" }, band >= 1000 ? `${band / 1000}k` : band),
      );
    }
  });
}

// Runs of consecutive known values: a gap is drawn as a gap.
export function runs(values) {
  const found = [];
  values.forEach((value, index) => {
    if (value == null) return;
    if (values[index - 1] == null) found.push([]);
    found.at(-1).push([index, value]);
  });
  return found;
}

/** LAeq as a line, under a pale area that reaches up to LAFmax. */
export function levelShapes(data, x, y) {
  const points = (run) => run.map(([index, level]) => `${x(index + 0.5)},${y(level)}`).join(" ");
  const outline = (run) => `${x(run[0][0])},${y(run[0][1])} ${points(run)} ${x(run.at(-1)[0] + 1)},${y(run.at(-1)[1])}`;
  const area = (run) => {
    const below = run.map(([index]) => [index, data.LAeq[index]]).reverse();
    return svg("polygon", { class: "area", points: `${outline(run)} ${points(below)}` });
  };
  const lines = runs(data.LAeq).map((run) => svg("polyline", { class: "trace", points: outline(run) }));
  return [...runs(data.LAFmax).map(area), ...lines];
}

export function drawHistory(chart, readout, data) {
  const known = [...data.LAeq, ...data.LAFmax].filter((level) => level != null);
  const low = known.length ? Math.floor(Math.min(...known) / 10) * 10 : 30;
  const high = Math.max(low + 30, Math.ceil(Math.max(...known) / 10) * 10);
  const { width, floor, y } = frame(chart, low, high);
  const count = data.LAeq.length, start = Date.parse(data.from), stepMs = data.step_s * 1000;
  const x = (index) => LEFT + (width * Math.min(count, Math.max(0, index))) / count;
  chart.append(...levelShapes(data, x, y));
  for (const span of data.suspect) {
    const [from, to] = span.map((time) => x((Date.parse(time) - start) / stepMs));
    chart.append(
      svg("rect", { class: "doubt", x: from, width: to - from, height: floor }),
      svg("text", { x: from + 4, y: 12 }, "suspect"),
    );
  }
  for (const [time, label] of ticks(start, start + count * stepMs, width / 90)) {
    chart.append(svg("text", { x: x((time - start) / stepMs), y: floor + 15, class: "middle" }, label));
  }

  const cursor = svg("line", { class: "mark", y2: floor, visibility: "hidden" });
  let at = count;
  const point = (index) => {
    at = Math.min(count - 1, Math.max(0, index));
    for (const name of ["x1", "x2"]) cursor.setAttribute(name, x(at + 0.5));
    cursor.setAttribute("visibility", "visible");
    const levels = `LAeq ${figure(data.LAeq[at])}, LAFmax ${figure(data.LAFmax[at])}, ${
      figure(100 * data.coverage[at], " % valid", 0)
    }`;
    readout.value = `${local(start + at * stepMs, { ...DAY, ...SECOND })}: ${
      data.LAeq[at] == null ? "no data" : levels
    }`;
  };
  chart.append(cursor);
  chart.onpointermove = chart.onpointerdown = (event) =>
    point(Math.floor(((event.clientX - chart.getBoundingClientRect().left - LEFT) / width) * count));
  chart.onkeydown = (event) => {
    const move = { ArrowLeft: -1, ArrowRight: 1, Home: -count, End: count }[event.key];
    if (!move) return;
    event.preventDefault();
    point(at + move);
  };
}

export function drawCompass(chart, direction, sourceBearing) {
  const letters = [["N", 0, -50], ["E", 54, 4], ["S", 0, 58], ["W", -54, 4]];
  chart.replaceChildren(
    svg("circle", { class: "grid", r: 45 }),
    ...letters.map(([letter, x, y]) => svg("text", { x, y, class: "middle" }, letter)),
  );
  const turned = (name, d, degrees) =>
    degrees != null && chart.append(svg("path", { class: name, d, transform: `rotate(${degrees})` }));
  turned("sector", "M0 0L-39 -22.5A45 45 0 0 1 39 -22.5Z", sourceBearing);
  turned("fill", "M-2 -40H2V14H9L0 34L-9 14H-2Z", direction);
}

// From 30 to 90 dB, with a tick at each limit.
export function gauge(level, limits, exceeded) {
  const share = (value) => `${Math.min(100, Math.max(0, ((value - 30) / 60) * 100))}%`;
  return svg(
    "svg",
    { "aria-hidden": "true" },
    svg("rect", { class: "track", width: "100%", y: 2, height: 6, rx: 3 }),
    level != null &&
      svg("rect", { class: exceeded ? "fill bad" : "fill", width: share(level), y: 2, height: 6, rx: 3 }),
    ...limits.map((limit) => svg("line", { class: "mark", x1: share(limit), x2: share(limit), y1: -1, y2: 11 })),
  );
}
