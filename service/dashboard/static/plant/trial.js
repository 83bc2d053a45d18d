// One trial by hand: see the gains, run them, type the result.

import { send, sessionPath } from "../api.js";
import { dialog, field, h, numberIn, numberInput, select } from "../dom.js";
import { number } from "../format.js";

const SHOWN_DIGITS = 6;

export async function trialDialog(session, refresh) {
  const path = sessionPath(session.name);
  const suggestion = await send("POST", `${path}/suggest`);
  const gains = session.parameters.map((gain) => [
    gain.name,
    numberInput({ required: true, value: typable(gain, suggestion.parameters[gain.name]) }),
  ]);
  const metrics = session.constraints.filter(({ name }) => name !== "cost").map(({ name }) => [name, numberInput()]);
  const cost = numberInput({ required: true, autofocus: true });
  const note = h("input", { maxLength: 2000 });
  const status = select(
    [
      ["ok", "It ran"],
      ["unstable", "Unstable: bad gains"],
      ["aborted", "Aborted: the rig failed"],
    ],
    { onchange: () => (cost.required = status.value === "ok") },
  );
  const valuesOf = (inputs) => Object.fromEntries(inputs.map(([name, input]) => [name, numberIn(input)]));

  async function submit() {
    const result = {
      status: status.value,
      cost: numberIn(cost),
      metrics: valuesOf(metrics),
      note: note.value || undefined,
    };
    await send("POST", `${path}/observe`, { trial: suggestion.trial, parameters: valuesOf(gains), ...result });
    refresh();
  }

  const fields = (inputs) => inputs.map(([name, input]) => field(name, input));
  const { predicted_cost: predicted, predicted_sd: sd } = suggestion;
  dialog(
    `Trial ${suggestion.trial}`,
    "Save the result",
    submit,
    suggestion.mode === "fallback" && h("p.advice.bad", `These are fallback gains. ${suggestion.reason}`),
    h("h3", "1. Apply these gains"),
    h("p.muted", "If your controller rounds them, type what it really used."),
    h("div.fields.gains", fields(gains)),
    h("h3", "2. Run the plant, and type the result"),
    predicted != null && h("p.muted", `The tuner expects a cost of ${number(predicted)} ± ${number(2 * sd, 2)}.`),
    h("div.fields", field("Outcome", status), field("Cost", cost), fields(metrics)),
    field("Note", note),
  );
}

/** Few enough digits to type into a controller, unless that would move the gain noticeably or out of its bounds. */
function typable({ low, high, resolution }, value) {
  const short = Number(value.toPrecision(SHOWN_DIGITS));
  const harmless = !resolution && short >= low && short <= high && Math.abs(short - value) < 1e-4 * (high - low);
  return String(harmless ? short : value);
}
