// Asks for the password before the first thing that needs it.
import { get, station } from "./api.js";
import { $, say } from "./dom.js";

/** Resolves to whether the station will now take writes from this page. */
export function signedIn() {
  if (station.status.signed_in) return Promise.resolve(true);
  if (!station.status.writable) {
    say("This page is read-only. Set a password under [web] to mark, listen and calibrate.");
    return Promise.resolve(false);
  }
  const dialog = $("sign-in"), form = dialog.querySelector("form");
  $("sign-in-error").textContent = "";
  form.reset();
  form.onsubmit = async (event) => {
    event.preventDefault();
    sessionStorage.password = form.elements.password.value;
    try {
      station.status = await get("api/status");
      dialog.close();
    } catch (error) {
      $("sign-in-error").textContent = error.message;
    }
  };
  $("sign-in-cancel").onclick = () => dialog.close();
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(station.status.signed_in)));
}

/** Makes a handler that first signs in, and shows any error. */
export const withPassword = (action) => async (event) => {
  event?.preventDefault();
  try {
    if (await signedIn()) await action(event);
  } catch (error) {
    say(error.message);
  }
};
