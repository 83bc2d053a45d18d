// One plant: its figures, its charts and what can be done to it.

import { get, send, sessionPath } from "../api.js";
import { dialog, fill, h, notice } from "../dom.js";
import { ago, conditionAdvice, conditionBadge, count, counted, number } from "../format.js";
import { exportDialog, importDialog } from "../transfer.js";
import { historyPanel } from "./history.js";
import { landscapePanel } from "./landscape.js";
import { eventList, trialList } from "./lists.js";
import { trialDialog } from "./trial.js";

export function plantPage(name, refresh) {
  const path = sessionPath(name);
  let session, drawn;
  const redraw = () => {
    drawn = null;
    refresh();
  };
  const history = historyPanel(path, redraw);
  const landscape = landscapePanel(path, redraw);
  const events = eventList(path);
  const trials = trialList(path);

  const button = (label, onclick, selector = "button") => h(selector, { onclick }, label);
  const runButton = () => button("Run a trial", () => trialDialog(session, refresh).catch(complain), "button.primary");
  const importButton = () => button("Import", () => importDialog(session, refresh));
  const complaint = h("p.error", { role: "alert" });
  const complain = (error) => fill(complaint, error.message);
  const pause = button("Pause", () => send("PATCH", path, { paused: !session.paused }).then(refresh, complain));
  const actions = h("div.actions", { hidden: true, onclick: () => fill(complaint) }, [
    pause,
    button("Reset", () => resetDialog(path, refresh)),
    importButton(),
    button("Export", () => exportDialog(name)),
    runButton(),
  ]);
  const [state, subtitle, advice, figures] = [h("span"), h("p.muted", "Loading…"), h("div"), h("div.figures")];
  const empty = notice(
    "No results yet",
    "Run a trial by hand, import a log of earlier runs, or let your controller ask for gains. The charts start with the first result.",
    importButton(),
    runButton(),
  );
  const body = h("div.plant", history.cost, landscape.element, history.signals, trials.element, events.element);
  empty.hidden = body.hidden = true;

  async function update() {
    session = await get(path);
    const latest = session.last_observed_at && ` · last result ${ago(Date.parse(session.last_observed_at) / 1000)}`;
    fill(subtitle, `Strategy ${typeof session.strategy === "string" ? session.strategy : "custom"}`, latest);
    fill(pause, session.paused ? "Resume" : "Pause");
    actions.hidden = false;
    const [news] = (await get(`${path}/events`, { order: "desc", limit: 1 })).items;
    const version = JSON.stringify([session, news]);
    if (version === drawn) return;
    drawn = version;
    try {
      await draw();
    } catch (error) {
      drawn = null;
      throw error;
    }
  }

  async function draw() {
    const [best, timeline, recent] = await Promise.all([
      get(`${path}/best`),
      history.load(),
      trials.update(session),
      events.update(),
    ]);
    fill(state, conditionBadge(timeline.condition));
    fill(advice, conditionAdvice(timeline.condition));
    fill(figures, figuresOf(session, best));
    empty.hidden = session.observations > 0;
    body.hidden = !empty.hidden;
    if (body.hidden) return;
    history.show(session, best, timeline);
    await landscape.update(session, best, recent);
  }

  const title = h("div", h("a.back", { href: "#/" }, "‹ Fleet"), h("div.title", h("h1", name), state), subtitle);
  return {
    update,
    close: () => [history, landscape].forEach((panel) => panel.close()),
    element: [h("div.heading", title, actions), complaint, advice, figures, empty, body],
  };
}

function figuresOf(session, best) {
  const figure = (label, value, detail) =>
    h("section.card.figure", h("h2", label), h("div.value", value), h("small", detail));
  const gains = Object.entries(best.parameters ?? {}).map(([name, value]) =>
    h("span", h("small", name), number(value)),
  );
  const prediction =
    best.predicted_cost != null &&
    `predicted cost ${number(best.predicted_cost)} ± ${number(2 * best.predicted_sd, 2)}`;
  const lastIn = (trial) => (trial ? `last in trial ${count(trial)}` : "none so far");
  return [
    figure("Recommended gains", gains.length ? gains : "None", best.reason ?? prediction),
    figure("Last cost", number(session.last_cost), counted(session.observations, "result")),
    figure("Changes", count(session.changes), lastIn(session.last_change_trial)),
    figure("Violations", count(session.violations), lastIn(session.last_violation_trial)),
    figure("Unstable", count(session.unstable), counted(session.fallbacks, "fallback")),
  ];
}

function resetDialog(path, refresh) {
  const text =
    "Do this after a repair, a new part or a new product. The tuner then relies less on earlier trials, and learns " +
    "the plant again. No history is deleted.";
  dialog(
    "Has the plant changed?",
    "Reset the model",
    () => send("POST", `${path}/reset`).then(() => void refresh()),
    h("p", text),
  );
}
