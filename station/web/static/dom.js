// Everything from the station goes into the page as text nodes, never as markup.
const SVG = "http://www.w3.org/2000/svg";

export const $ = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.filter((child) => child != null && child !== false));
  return node;
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) => fill(document.createElementNS(SVG, tag), attributes, children);

export const figure = (value, unit = "", digits = 1) => (value == null ? "–" : `${value.toFixed(digits)}${unit}`);

export function facts(id, pairs) {
  $(id).replaceChildren(...pairs.flatMap(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]));
}

let timeZone = "UTC";
export const useZone = (name) => (timeZone = name);
export const CLOCK = { hour: "2-digit", minute: "2-digit" };
export const DAY = { day: "numeric", month: "short" };
export const SECOND = { ...CLOCK, second: "2-digit" };
export const local = (time, parts) => new Date(time).toLocaleString("en-GB", { timeZone, ...parts });
export const localDate = (time) => new Date(time).toLocaleDateString("sv-SE", { timeZone });
export const zoneOffset = (time) => Date.parse(`${new Date(time).toLocaleString("sv-SE", { timeZone }).replace(" ", "T")}Z`) - time;
