// Third-octave levels over time, as an image with one pixel for each step and band.
export const BAND_COUNT = 34;
const RANGE_DB = 50;
const RAMPS = {
  light: [[246, 249, 251], [190, 220, 232], [84, 163, 192], [29, 96, 150], [46, 38, 102], [20, 12, 40]],
  dark: [[25, 34, 42], [30, 62, 96], [36, 116, 150], [84, 182, 178], [196, 228, 168], [255, 246, 214]],
};

export function isDark() {
  const chosen = document.documentElement.style.colorScheme;
  return chosen ? chosen === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
}

/** The red, green and blue of a share from 0 to 1. */
export function rampColour(share, dark = isDark()) {
  const ramp = RAMPS[dark ? "dark" : "light"], place = Math.min(0.9999, Math.max(0, share)) * (ramp.length - 1);
  const [low, high] = ramp.slice(Math.floor(place));
  return low.map((part, channel) => Math.round(part + (high[channel] - part) * (place % 1)));
}

/** `packed` is base64 of a byte for each step and band: whole decibels plus 50, or 0 where unknown. */
export function spectrogramImage(packed) {
  const bytes = Uint8Array.from(atob(packed), (character) => character.charCodeAt(0));
  const steps = bytes.length / BAND_COUNT, top = Math.ceil(bytes.reduce((a, b) => Math.max(a, b), 0) / 5) * 5;
  if (!top) return null;
  const dark = isDark();
  const colours = Array.from({ length: 256 }, (_, byte) => [...rampColour(1 - (top - byte) / RANGE_DB, dark), 255]);
  const image = new ImageData(steps, BAND_COUNT);
  bytes.forEach((byte, index) => {
    const row = BAND_COUNT - 1 - (index % BAND_COUNT), column = Math.floor(index / BAND_COUNT);
    if (byte) image.data.set(colours[byte], 4 * (row * steps + column));
  });
  const canvas = Object.assign(document.createElement("canvas"), { width: steps, height: BAND_COUNT });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return { url: canvas.toDataURL(), lowDb: top - 50 - RANGE_DB, highDb: top - 50 };
}
