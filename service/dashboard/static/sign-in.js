// Asks for an access token.

import { token } from "./api.js";
import { field, form, h } from "./dom.js";

export function signInPage(proceed, complaint, otherWay) {
  const input = h("input", { type: "password", required: true, autocomplete: "off", pattern: "[ -~]+" });
  const submit = () => {
    token.set(input.value.trim());
    proceed();
  };
  return h(
    "section.card.notice",
    h("h2", "Sign in"),
    h("p", "Whoever runs this service can make you a token with ", h("code", "drifttune token issue"), "."),
    form(
      submit,
      field("Access token", input, "It is kept until you close this tab."),
      h("div.actions", h("button.primary", "Sign in"), otherWay),
    ),
    complaint && h("p.error", { role: "alert" }, complaint),
  );
}
