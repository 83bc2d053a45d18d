// Shows the page that the address names, and keeps it up to date.

import { token } from "./api.js";
import { fill, h, notice } from "./dom.js";
import { fleetPage } from "./fleet.js";
import { plantPage } from "./plant/page.js";
import { signInPage } from "./sign-in.js";

const POLL_MILLISECONDS = 2000;
// However slow a refresh is, an open page keeps the service busy for at most a tenth of the time.
const REST_PER_WORK = 9;

const main = document.querySelector("main");
const trouble = document.querySelector("#trouble");
const signOut = document.querySelector("#sign-out");
let leave = () => {};

function plantInAddress() {
  const name = location.hash.match(/^#\/plant\/(.+)$/)?.[1];
  try {
    return name && decodeURIComponent(name);
  } catch {
    return name;
  }
}

/** What to show in place of the page, if trying again cannot help. */
function deadEnd(error, name) {
  const back = h("a.button.primary", { href: "#/" }, "See all plants");
  if (error.status === 401)
    return signInPage(
      open,
      token.get() && "The service does not know that token. Paste it again, or ask for a new one.",
    );
  if (error.status === 403) return signInPage(open, error.message, back);
  if (name && [404, 422].includes(error.status)) {
    return notice(`There is no plant named “${name}”`, "It may have been deleted, or the link may be mistyped.", back);
  }
}

/** A page is `{element, update, close}`, and may call `refresh` to be updated at once. */
function open() {
  leave();
  const name = plantInAddress();
  let timer, running, again, closed;

  async function refresh() {
    clearTimeout(timer);
    again = running;
    if (running || closed) return;
    running = true;
    const started = performance.now();
    let failure;
    if (!document.hidden) await page.update().catch((error) => (failure = error));
    running = false;
    if (closed) return;
    const replacement = failure && deadEnd(failure, name);
    trouble.hidden = !failure || Boolean(replacement);
    if (replacement) {
      leave();
      fill(main, replacement);
      return;
    }
    if (failure) fill(trouble, `${failure.message} This page is out of date, and keeps trying.`);
    const rest = Math.max(POLL_MILLISECONDS, failure ? 0 : REST_PER_WORK * (performance.now() - started));
    timer = setTimeout(refresh, again ? 0 : rest);
  }

  const page = name ? plantPage(name, refresh) : fleetPage(refresh);
  leave = () => {
    closed = true;
    page.close?.();
    for (const box of document.querySelectorAll("dialog")) box.close();
  };
  document.title = name ? `${name} · drifttune` : "drifttune";
  document.onvisibilitychange = refresh;
  signOut.hidden = !token.get();
  fill(main, page.element);
  refresh();
}

signOut.onclick = () => {
  token.forget();
  open();
};
addEventListener("hashchange", open);
open();
