// The service's picture of a result, and the controls that choose its slice.

import { get } from "./api.js";
import { fromTree, html, plainNumber } from "./dom.js";
import { menu } from "./parts.js";

export class Plot {
  constructor(path) {
    this.path = path;
    this.figure = html("div");
    this.controls = html("div", { class: "slice" });
    this.complaint = html("p", { class: "mistake", role: "alert", hidden: "" });
    this.nodes = [this.figure, this.controls, this.complaint];
    this.choice = { axes: [], at: {}, show: null };
    this.asked = 0;
  }

  // Resolves to whether there is a picture.
  async draw(width = this.width) {
    const { axes, at, show } = this.choice;
    this.width = width;
    const query = new URLSearchParams({ width: Math.round(Math.min(2000, Math.max(240, width))), ...(show && { show }) });
    for (const name of axes) query.append("axis", name);
    for (const [name, value] of Object.entries(at)) query.append("at", `${name}=${value}`);
    const turn = ++this.asked;
    const drawing = await get(`${this.path}/plot?${query}`);
    if (drawing && turn === this.asked) {
      this.figure.replaceChildren(fromTree(drawing.figure));
      this.showControls(drawing);
    }
    return Boolean(drawing);
  }

  async change(update) {
    update(this.choice);
    this.complaint.textContent = await this.draw().then(() => "", (error) => error.message);
    this.complaint.hidden = !this.complaint.textContent;
  }

  showControls({ axes, at, variables, show, shows }) {
    const layout = JSON.stringify([axes, Object.keys(at)]);
    if (layout === this.layout) return;
    const focused = [...this.controls.querySelectorAll("select")].indexOf(document.activeElement);
    const choiceMenu = (label, names, chosen, choose) => menu(label, names, chosen, (name) => this.change((choice) => choose(choice, name)));
    const axisMenu = (label, k) => choiceMenu(label, variables, axes[k], (choice, name) => {
      // Choosing the other axis's variable swaps the two.
      choice.axes = axes.map((axis, j) => (j === k ? name : axis === name ? axes[k] : axis));
    });
    const held = Object.entries(at).map(([name, value]) => html("label", {}, `${name} =`, html("input", {
      value: plainNumber(value, 5).replace("−", "-"),
      inputmode: "decimal",
      change: ({ target }) => this.change((choice) => (choice.at[name] = target.value)),
    })));
    this.layout = layout;
    this.controls.replaceChildren(
      ...(shows.length ? [choiceMenu("Show", shows, show, (choice, name) => (choice.show = name))] : []),
      ...(variables.length > 2 ? [axisMenu("Across", 0), axisMenu("Up", 1)] : []),
      ...held);
    this.controls.querySelectorAll("select")[focused]?.focus();
  }
}
