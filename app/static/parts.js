// What the pages of a job and of a batch are both made of.

import { call } from "./api.js";
import { html, notify, present } from "./dom.js";

export function card(title) {
  const body = html("div", { class: "stack" });
  const node = html("section", { class: "card", "aria-label": title, hidden: "" }, html("h2", {}, title), body);
  const fill = (...content) => {
    body.replaceChildren(...present(content));
    node.hidden = !body.childElementCount;
  };
  return { node, fill, width: () => body.clientWidth || 500 };
}

export const button = (label, action, complain = notify) =>
  html("button", { type: "button", click: () => Promise.resolve(action()).catch((error) => complain(error.message)) }, label);

export async function download(path, name) {
  const link = html("a", { href: URL.createObjectURL(await (await call(path)).blob()), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

// It stands at the foot of its page, where no click that was meant for Cancel can reach it.
export function deleteButton(path, question) {
  const remove = async () => {
    if (!confirm(question)) return;
    await call(path, { method: "DELETE" });
    location.hash = "#/";
  };
  return html("div", { class: "actions last", hidden: "" }, button("Delete", remove));
}

export function menu(label, names, chosen, choose) {
  const options = names.map((name) => html("option", name === chosen ? { selected: "" } : {}, name));
  return html("label", {}, label, html("select", { "aria-label": label, change: ({ target }) => choose(names[target.selectedIndex]) }, options));
}
