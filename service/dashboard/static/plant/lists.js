// The newest trials and events.

import { get } from "../api.js";
import { fill, h, table } from "../dom.js";
import { badge, count, moment, number } from "../format.js";

const RECENT_TRIALS = 30;
const EVENTS_AT_ONCE = 30;
const TONES = {
  ok: "good",
  open: "info",
  unstable: "bad",
  fallback: "bad",
  model_failure: "bad",
  violation: "warn",
  change: "warn",
};
const kindBadge = (kind) => badge(kind.replace("_", " "), TONES[kind] ?? "idle");

export function trialList(path) {
  const content = h("div.listing");

  async function update({ parameters }) {
    const { items } = await get(`${path}/trials`, { order: "desc", limit: RECENT_TRIALS });
    const names = parameters.map(({ name }) => name);
    const row = (trial) =>
      h(
        "tr",
        h("td", count(trial.trial)),
        h("td", kindBadge(trial.status)),
        [...names.map((name) => trial.parameters[name]), trial.cost].map((value) => h("td", number(value))),
        h("td.text", trial.note),
      );
    fill(content, table(["Trial", "Status", ...names, "Cost", "Note"], h("tbody", items.map(row))).firstChild);
    return items;
  }

  return { update, element: h("section.card.trials", h("h2", "Latest trials"), content) };
}

export function eventList(path) {
  const content = h("div.listing");
  let limit = EVENTS_AT_ONCE;

  async function update() {
    const { items, next } = await get(`${path}/events`, { order: "desc", limit });
    const entry = ({ kind, trial, created_at: at, message }) =>
      h("li", h("div", kindBadge(kind), h("small", trial && `Trial ${count(trial)} · `, moment(at))), message);
    const showOlder = () => {
      limit = Math.min(4 * limit, 10_000);
      update().catch((error) => content.append(h("p.error", error.message)));
    };
    fill(
      content,
      items.length
        ? h("ul", items.map(entry))
        : h("p.muted", "Nothing so far. Changes, broken limits and fallbacks appear here as they happen."),
      next != null && limit < 10_000 && h("button", { onclick: showOlder }, "Show older events"),
    );
  }

  return { update, element: h("section.card.events", h("h2", "Events"), content) };
}
