// The form that creates a tuning session.

import { plantLink, send } from "./api.js";
import { dialog, field, h, numberIn, numberInput, select, table } from "./dom.js";

const nameInput = (properties) => h("input", { required: true, maxLength: 64, ...properties });

const GAIN = {
  name: ["Gain", () => nameInput({ placeholder: "kp" })],
  low: ["Low", () => numberInput({ required: true })],
  high: ["High", () => numberInput({ required: true })],
  start: ["In use today", numberInput],
  resolution: ["Resolution", numberInput],
  scale: [
    "Scale",
    () =>
      select([
        ["linear", "Linear"],
        ["log", "Log"],
      ]),
  ],
};
const LIMIT = {
  name: ["Metric", () => nameInput({ placeholder: "overshoot" })],
  min: ["At least", numberInput],
  max: ["At most", numberInput],
};

export function createDialog() {
  const name = nameInput({ placeholder: "pump-7" });
  const goal = select([
    ["minimize", "Lower is better"],
    ["maximize", "Higher is better"],
  ]);
  const clock = select([
    ["trials", "With each trial"],
    ["wall", "With the time that passes"],
  ]);
  const gains = list(GAIN, "Add a gain");
  const limits = list(LIMIT, "Add a limit");
  gains.add();

  async function create() {
    const definition = { name: name.value.trim(), goal: goal.value, clock: clock.value };
    const session = await send("POST", "v1/sessions", {
      ...definition,
      parameters: gains.read(),
      constraints: limits.read(),
    });
    location.hash = plantLink(session.name);
  }

  dialog(
    "New tuning session",
    "Create",
    create,
    h("div.fields", field("Name", name), field("Cost", goal), field("The plant ages", clock)),
    h("h3", "Gains"),
    h("p.muted", "Trials stay between low and high. The first runs the values in use today, if you give them."),
    gains.element,
    h("h3", "Limits"),
    h("p.muted", "Optional. Each is on a metric that you report with every trial, or on “cost”."),
    limits.element,
  );
}

/** Rows of inputs that can be added and removed. */
function list(columns, addLabel) {
  const body = h("tbody");
  const keys = Object.keys(columns);

  function add() {
    const inputs = Object.values(columns).map(([ariaLabel, make]) => h("td", Object.assign(make(), { ariaLabel })));
    const remove = h("button.quiet", { type: "button", ariaLabel: "Remove", onclick: () => row.remove() }, "×");
    const row = h("tr", inputs, h("td", remove));
    body.append(row);
  }

  const valueIn = (input) => (input.pattern ? numberIn(input) : input.value.trim());
  const readRow = (row) => Object.fromEntries(keys.map((key, index) => [key, valueIn(row.cells[index].firstChild)]));
  const headings = [...Object.values(columns).map(([label]) => label), ""];
  return {
    add,
    read: () => [...body.rows].map(readRow),
    element: h("div.list", table(headings, body), h("button", { type: "button", onclick: add }, addLabel)),
  };
}
