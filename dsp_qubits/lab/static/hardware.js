// The hardware: its preset, its knobs, the seed, and the error budget.

/** @import { Budget, Knob } from "./types.js" */
/** @import { Session } from "./session.js" */
import { fill, h, lossText, onChange, set, valueBox, write } from "./dom.js";
import { fidelityMeter } from "./instruments.js";
import { knobRow } from "./knob.js";

const MOST_ROWS = 6;
const DRAWS = /** @type {const} */ ([
  ["seed", "Draws the parts, the noise and the shots"],
  ["trials", "Monte Carlo trials, each on its own board. The fidelity is their mean, and the plots are of the first"],
  ["board", "One board for all trials, by its number. The seed then draws only noise and shots"],
]);

/** @param {Session} session */
export function hardwarePanel(session) {
  const { store, setup } = session;
  const presets = Object.keys(setup.presets).map((name) => h("option", { value: name }, name));
  const preset = h(
    "select",
    { "aria-label": "Preset", change: (event) => store.edit({ preset: event.target.value }) },
    ...presets,
  );
  const [gist, detail] = [h("summary"), h("span")];
  const summary = h("details", { class: "meaning about" }, gist, detail);
  const knobs = h("div", { class: "knobs" });
  const adder = h("select", { class: "add", "aria-label": "Add a knob", change: (event) => add(event.target.value) });
  adder.append(h("option", { value: "" }, "Add a knob…"), ...settingGroups(setup.settings));
  const boxes = DRAWS.map(([name]) => valueBox(name, (text) => store.edit({ [name]: text })));
  const draws = DRAWS.map(([name, title], index) => h("label", { title }, name, boxes[index].box));
  boxes[2].box.placeholder = "any";
  /** @type {Map<string, ReturnType<typeof knobRow>>} By the JSON of their knobs. */
  let rows = new Map();

  /** @param {string} name */
  function add(name) {
    adder.value = "";
    if (name) store.edit({ knobs: [...new Set([...session.doc.knobs, name])] });
  }

  /**
   * What the notebook has set on top of its preset. A knob goes back to that, and otherwise to the preset's value.
   * @param {string} name @returns {string | null}
   */
  function notebookValue(name) {
    const { doc } = session;
    return (setup.isNotebook && !doc.lesson && doc.preset === setup.start.preset && setup.start.settings[name]) || null;
  }

  /** @param {Knob} knob */
  function settingRow(knob) {
    const { name } = knob;
    const own = notebookValue(name);
    const turn = (/** @type {string | null} */ turned) => {
      const text = turned ?? own;
      const { [name]: _, ...rest } = session.doc.settings;
      const settings = text === null ? rest : { ...session.doc.settings, [name]: text };
      store.edit({ settings, knobs: [...new Set([...session.doc.knobs, name])] }, `knob ${name}`);
    };
    const remove = () => {
      const { [name]: _, ...settings } = session.doc.settings;
      store.edit({ settings, knobs: session.doc.knobs.filter((other) => other !== name) });
    };
    return knobRow({ ...knob, rest: own ?? knob.rest }, turn, remove);
  }

  /** @param {Knob} knob */
  function parameterRow(knob) {
    return knobRow(knob, (text) => {
      const parameters = { ...session.doc.parameters, [knob.name]: text ?? knob.rest };
      store.edit({ parameters, qasm: null, columns: [] }, `knob ${knob.name}`);
    });
  }

  session.listeners.push(() => {
    const { doc, view } = session;
    preset.value = doc.preset;
    const isChanged = Object.keys(doc.settings).some((key) => key !== "encoding");
    const [first, ...more] = (setup.presets[doc.preset] ?? "").split(/(?<=\.) /);
    // A sentence that says which parts the preset leaves ideal is always shown.
    const folded = more.filter((sentence) => !sentence.includes("ideal"));
    const told = [first, ...more.filter((sentence) => !folded.includes(sentence))];
    write(gist, told.join(" "), isChanged && " The changes below come on top.");
    write(detail, folded.join(" "));
    set(summary, { "data-more": folded.length > 0 });
    for (const [index, [name]] of DRAWS.entries()) boxes[index].show(doc[name]);
    const all = [...setup.parameters, ...(session.knobs.answer?.knobs ?? [])];
    const refusal = view.refusal?.isUnreachable || view.refusal?.line ? "" : (view.refusal?.error ?? "");
    const blamed = refusal.split(/[^\w.]+/).find((word) => all.some((knob) => knob.name === word));
    const old = rows;
    rows = new Map();
    for (const knob of all) {
      const [key, isOwn] = [JSON.stringify([knob, notebookValue(knob.name)]), setup.parameters.includes(knob)];
      const row = old.get(key) ?? (isOwn ? parameterRow(knob) : settingRow(knob));
      const detached =
        isOwn && doc.qasm !== null ? "The circuit has been edited. Turning this brings back the notebook's." : "";
      const text = (isOwn ? doc.parameters : doc.settings)[knob.name] ?? knob.rest;
      row.update(text, detached || (knob.name === blamed ? refusal : ""));
      rows.set(key, row);
    }
    // Rows that remain are left in the DOM, since removing one would end a drag of its slider.
    for (const [key, row] of old) if (!rows.has(key)) row.element.remove();
    let next = null;
    for (const { element } of [...rows.values()].reverse()) {
      if (!element.parentNode) knobs.insertBefore(element, next);
      next = element;
    }
  });

  const heading = h("header", {}, h("h2", {}, "Hardware"), preset);
  const more = [adder, h("div", { class: "draws" }, ...draws), budgetPanel(session, add)];
  // A notebook scrolls the top bar away, so where the knobs are far below it they have a meter of their own.
  const meter = setup.isNotebook && fidelityMeter(session, true);
  return h("section", { class: "card hardware" }, heading, summary, meter, knobs, ...more);
}

/** @param {Record<string, string>} settings */
function settingGroups(settings) {
  const partOf = (/** @type {string} */ key) => (key.includes(".") ? key.split(".")[0] : "general");
  const keys = Object.keys(settings);
  return [...new Set(keys.map(partOf))].map((label) => {
    const own = keys.filter((key) => partOf(key) === label);
    return h("optgroup", { label }, ...own.map((key) => h("option", { value: key, title: settings[key] }, key)));
  });
}

/** @param {Session} session @param {(name: string) => void} addKnob */
function budgetPanel(session, addKnob) {
  const button = h("button", { class: "wide", click: () => session.askBudget() });
  const found = h("div", { class: "found", "aria-live": "polite" });
  const problem = h("p", { class: "problem" });

  const draw = onChange((/** @type {Budget | null} */ budget) => {
    if (!budget) return;
    const rows = budget.rows.map(({ source, value, infidelity, infidelity_error: error }) => {
      const title = `${value}: it costs ${lossText(infidelity)}${error ? ` ± ${lossText(error)}` : ""}. Click for its knob.`;
      const share = Math.abs(infidelity / budget.rows[0].infidelity) || 0;
      const click = () => source in session.setup.settings && addKnob(source);
      return h(
        "button",
        { class: "source", "--share": share, title, click },
        h("code", {}, source),
        lossText(infidelity),
      );
    });
    const rest = rows.splice(MOST_ROWS);
    fill(
      found,
      h("p", { class: "advice" }, budget.advice.join(" ")),
      ...rows,
      rest.length > 0 && h("details", {}, h("summary", {}, `${rest.length} smaller sources`), ...rest),
      h("p", { class: "meaning" }, budget.heading.replace("+-", "±")),
    );
    found.scrollIntoView({ block: "nearest" });
  });

  session.listeners.push(() => {
    const { answer, isBusy, refusal } = session.budget;
    draw(answer);
    write(set(button, { "aria-busy": isBusy }), isBusy ? "Running each fault alone…" : "What to improve first");
    set(found, { "data-old": session.isBudgetOld });
    write(problem, refusal?.error ?? "");
  });
  return h("div", { class: "budget" }, button, problem, found);
}
