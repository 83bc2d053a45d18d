// Builds elements. A string always becomes a text node, so no name or note can turn into markup.

export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  if (children[0]?.constructor === Object) Object.assign(element, children.shift());
  return fill(element, ...children);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

export function field(label, control, hint) {
  return h("label.field", h("span", label), control, hint && h("small", hint));
}

export function select(choices, properties = {}) {
  return Object.assign(
    h(
      "select",
      choices.map(([value, label]) => h("option", { value }, label)),
    ),
    properties,
  );
}

export function table(headings, body) {
  return h(
    "div.scroll",
    h(
      "table",
      h(
        "thead",
        h(
          "tr",
          headings.map((heading) => h("th", heading)),
        ),
      ),
      body,
    ),
  );
}

export function notice(title, text, ...actions) {
  return h("section.card.notice", h("h2", title), h("p", text), h("div.actions", actions));
}

/** A form that cannot be sent twice at once, and that shows a refusal without losing what was typed. */
export function form(submit, ...children) {
  const error = h("p.error", { role: "alert" });
  const controls = h("fieldset", children);
  const onsubmit = async (event) => {
    event.preventDefault();
    fill(error);
    controls.disabled = true;
    try {
      await submit();
    } catch (failure) {
      fill(error, failure.message);
    } finally {
      controls.disabled = false;
    }
  };
  return h("form", { onsubmit }, controls, error);
}

/** `submit` may return elements to show in place of the form. Otherwise the dialog closes. */
export function dialog(title, action, submit, ...children) {
  const close = (label) => h("button", { type: "button", onclick: () => box.close() }, label);
  const send = async () => {
    const outcome = await submit();
    if (outcome) fill(box, h("h2", title), outcome, h("div.actions", close("Close")));
    else box.close();
  };
  const buttons = h("div.actions", close("Cancel"), h("button.primary", action));
  const box = h(
    "dialog",
    { ariaLabel: title, onclose: () => box.remove() },
    h("h2", title),
    form(send, children, buttons),
  );
  document.body.append(box);
  box.showModal();
}

// A browser's own number field drops a comma that its language does not expect, and turns 3,5 into 35.
const NUMBER = String.raw`\s*[+\-]?(\d+[.,]?\d*|[.,]\d+)([eE][+\-]?\d+)?\s*`;

export function numberInput(properties) {
  const title = "A number such as 3.05 or 3,05, without thousands marks";
  return h("input", { pattern: NUMBER, title, autocomplete: "off", ...properties });
}

export function numberIn(input) {
  return input.value.trim() ? Number(input.value.replace(",", ".")) : undefined;
}
