// Numbers, times and conditions in words.

import { h } from "./dom.js";

export function number(value, digits = 4) {
  if (value == null) return "–";
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return (size && (size < 1e-4 || size >= 1e7) ? rounded.toExponential() : String(rounded)).replace("-", "−");
}

export const count = (value) => value.toLocaleString("en");
export const counted = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;

const RELATIVE = new Intl.RelativeTimeFormat("en", { style: "short" });
const UNITS = Object.entries({ day: 86400, hour: 3600, minute: 60 });

export function ago(epochSeconds) {
  const seconds = Date.now() / 1000 - epochSeconds;
  const [unit, length] = UNITS.find(([, length]) => seconds >= length) ?? [];
  return unit ? RELATIVE.format(-Math.floor(seconds / length), unit) : "just now";
}

export const moment = (when) => new Date(when).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

const CONDITIONS = {
  fallback: [
    "Fallback",
    "bad",
    "The tuner is handing out fallback gains. The events say why; check the plant and its limits.",
  ],
  unstable: ["Unstable", "bad", "The last trial was unstable. Check the plant before the next one."],
  violation: ["Over a limit", "warn", "A recent trial broke a limit. The events say which, and by how much."],
  changed: [
    "Plant changed",
    "warn",
    "The plant changed recently. The tuner is adapting; check whether the change was expected.",
  ],
  paused: ["Paused", "idle"],
  waiting: ["Waiting", "idle"],
  starting: ["Starting", "info"],
  tuning: ["Tuning", "good"],
};

export const badge = (label, tone) => h(`span.badge.${tone}`, label);
export const conditionBadge = (condition) => badge(...CONDITIONS[condition]);

export function conditionAdvice(condition) {
  const [, tone, advice] = CONDITIONS[condition];
  return advice && h(`p.advice.${tone}`, advice);
}
