// Import and export.

import { plantLink, request, sessionPath } from "./api.js";
import { dialog, field, h, select } from "./dom.js";
import { count, counted } from "./format.js";

const DETECT = ["", "Detect"];
const fileInput = (accept) => h("input", { type: "file", required: true, accept });

async function upload(name, input, query) {
  return (await request("POST", `${sessionPath(name)}/import`, { query, body: input.files[0] })).json();
}

export function importDialog(session, refresh) {
  const file = fileInput(".csv,.tsv,.txt,.log");
  const options = {
    decimal: select([DETECT, ["point", "Point: 1.5"], ["comma", "Comma: 1,5"]]),
    dates: select([
      DETECT,
      ["day-first", "Day first"],
      ["month-first", "Month first"],
      ["year-first", "Year first"],
      ["spreadsheet", "Spreadsheet days"],
      ["seconds", "Seconds"],
    ]),
    encoding: h("input", { placeholder: "Detect" }),
    timezone: h("input", { value: Intl.DateTimeFormat().resolvedOptions().timeZone }),
  };
  const labels = { decimal: "Decimal mark", dates: "Dates", encoding: "Encoding", timezone: "Time zone" };

  async function submit() {
    const query = Object.fromEntries(Object.entries(options).map(([key, input]) => [key, input.value.trim()]));
    const { added, skipped, warnings } = await upload(session.name, file, query);
    refresh();
    const summary = `Added ${counted(added, "trial")}.${skipped ? ` Skipped ${count(skipped)} that the session had already.` : ""}`;
    return [h("p", summary), warnings.map((warning) => h("p.advice.warn", warning))];
  }

  const columns = [...session.parameters.map(({ name }) => name), "cost"].join(", ");
  dialog(
    "Import a log",
    "Import",
    submit,
    field(
      "CSV file",
      file,
      `One row for each trial, with the columns ${columns}. Time, status, note and metrics are read too.`,
    ),
    h(
      "div.fields",
      Object.entries(options).map(([key, input]) => field(labels[key], input)),
    ),
  );
}

export function restoreDialog() {
  const file = fileInput(".json");
  const name = h("input", { required: true, maxLength: 64 });
  file.onchange = () => (name.value ||= file.files[0]?.name.replace(/\.json$/i, "") ?? "");

  async function submit() {
    await upload(name.value.trim(), file);
    location.hash = plantLink(name.value.trim());
  }

  const hint = "To import a CSV log, create a session first, and import the log on its page.";
  dialog("Import a session", "Import", submit, field("JSON export", file, hint), field("Name", name));
}

export function exportDialog(name) {
  const format = select([
    ["csv", "CSV: the results, for a spreadsheet"],
    ["json", "JSON: the whole session, to resume on another server"],
  ]);

  // A plain link could not carry the token.
  async function download() {
    const response = await request("GET", `${sessionPath(name)}/export`, { query: { format: format.value } });
    const href = URL.createObjectURL(await response.blob());
    h("a", { href, download: `${name}.${format.value}` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }

  dialog("Export", "Download", download, field("Format", format));
}
