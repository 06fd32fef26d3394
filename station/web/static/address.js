// Each view is in the address, after the #, so that it can be shared.
import { query } from "./api.js";
import { iso } from "./time.js";

export const addressOf = (view, values = {}) => `#/${view}${query(values)}`;
export const exploreAddress = (from, to) => addressOf("explore", { from: iso(from), to: iso(to) });

export function currentAddress() {
  const [view, values] = location.hash.replace(/^#\/?/, "").split("?");
  return { view, values: Object.fromEntries(new URLSearchParams(values)) };
}

/** Notes a change within a view, without a new step in the browser's history. */
export const amendAddress = (view, values) => history.replaceState(null, "", addressOf(view, values));
export const goTo = (view, values) => (location.hash = addressOf(view, values));
