// The lab's panels for a plain graph: its diagram, its knobs, and the instruments on one or two of its wires.

/** @import { GraphView, Knob } from "./types.js" */
/** @import { Session } from "./session.js" */
import { diagramOf } from "./diagram.js";
import { fill, h, onChange, set, valueBox, write } from "./dom.js";
import { knobRow } from "./knob.js";
import { scopePlot, screen, spectrumPlot, xyPlot } from "./screens.js";

const CAPTION = "Click a wire to probe it. Shift-click another to compare the two.";

/** @param {Session} session */
const viewOf = (session) => /** @type {GraphView | null} */ (session.view.answer);

/** @param {Session} session */
export function graphDiagram(session) {
  const { store } = session;
  const picture = h("div", { class: "diagram" });
  const lists = /** @type {const} */ (["wire", "versus"]).map((field) =>
    h("select", { change: (event) => store.look({ [field]: event.target.value }) }),
  );
  const labels = ["Probe", "Compare with"].map((text, index) =>
    h(
      "label",
      {},
      h("span", { class: `key ${index ? "second" : "first"}` }, text),
      set(lists[index], { "aria-label": text }),
    ),
  );
  const choose = (/** @type {string} */ wire, /** @type {boolean} */ isShifted) =>
    store.look(isShifted ? { versus: wire === session.doc.versus ? "" : wire } : { wire });
  const draw = onChange((/** @type {string} */ json) => fill(picture, diagramOf(JSON.parse(json), choose)));
  const show = onChange((/** @type {GraphView | null} */ view) => {
    if (!view) return;
    draw(JSON.stringify(view.diagram));
    for (const [index, list] of lists.entries()) {
      const names = index ? ["", ...view.names] : view.names;
      write(list, ...names.map((value) => h("option", { value }, value || "nothing")));
      list.value = view.wires[index] ?? "";
    }
    for (const net of picture.querySelectorAll("g")) {
      const place = view.wires.indexOf(net.dataset.wire ?? "");
      set(net, { "aria-pressed": place >= 0, "data-versus": place === 1 });
    }
  });
  session.listeners.push(() => show(viewOf(session)));
  return h(
    "section",
    { class: "card probing graph" },
    h("header", { class: "picks" }, ...labels),
    picture,
    h("p", { class: "meaning" }, CAPTION),
  );
}

/** @param {Session} session */
export function graphKnobs(session) {
  const { store, setup } = session;

  /** @param {Knob[]} knobs @param {"parameters" | "screen"} field */
  function rows(knobs, field) {
    const made = knobs.map((knob) => {
      const turn = (/** @type {string | null} */ text) =>
        store.edit({ [field]: { ...session.doc[field], [knob.name]: text ?? knob.rest } }, `${field} ${knob.name}`);
      const row = knobRow(knob, turn);
      session.listeners.push(() => {
        const error = session.view.refusal?.error ?? "";
        row.update(session.doc[field][knob.name], error.startsWith(`${knob.name} must`) ? error : "");
      });
      return row.element;
    });
    return h("div", { class: "knobs" }, ...made);
  }

  const seed = valueBox("seed", (text) => store.edit({ seed: text }));
  session.listeners.push(() => seed.show(session.doc.seed));
  const card = (/** @type {string} */ title, /** @type {HTMLElement[]} */ ...children) =>
    h(
      "section",
      { class: `card hardware ${title === "Knobs" ? "graph" : ""}` },
      h("header", {}, h("h2", {}, title)),
      ...children,
    );
  const draws = h("div", { class: "draws" }, h("label", { title: "Draws the parts and the noise" }, "seed", seed.box));
  return [
    card("Knobs", rows(setup.parameters, "parameters"), draws),
    card("Instruments", rows(setup.screen ?? [], "screen")),
  ];
}

/** @param {Session} session */
export function graphInstruments(session) {
  const [whole, spectrum, scope, xy] = ["Whole run", "Spectrum", "Scope", "X-Y"].map(screen);
  const notes = h("div", { class: "notes" });
  const key = (/** @type {string} */ text, /** @type {number} */ index) =>
    h("span", { class: `key ${index ? "second" : "first"}` }, text);

  const draw = onChange((/** @type {GraphView | null} */ view) => {
    if (!view) return;
    const { wires } = view;
    const isPair = wires.length > 1;
    const hasParts = view.wholes.some(({ parts }) => parts.length > 1);
    const names = isPair ? wires : [`Re ${wires[0]}`, `Im ${wires[0]}`];
    const traces = hasParts ? (isPair ? wires.map((name) => `Re ${name}`) : names) : wires;
    whole.show((last) => scopePlot(view.wholes, last));
    scope.show((last) => scopePlot(view.scopes, last));
    for (const each of [whole, scope]) write(each.key, ...traces.map(key));
    spectrum.show(() => spectrumPlot(view.spectra));
    write(spectrum.key, "dB of full scale");
    xy.show(() => xyPlot(view.xy));
    write(xy.key, view.xy ? `${traces[1] ?? names[1]} against ${traces[0]}` : "It needs a wire to compare with");
  });
  session.listeners.push(() => {
    const view = viewOf(session);
    const { refusal } = session.sound;
    draw(view);
    const added = view && view.wires.length > 1 && "The two wires are added, so that their beat can be heard.";
    const heard = session.isListening ? [added, !session.view.refusal && refusal && `No sound: ${refusal.error}`] : [];
    write(notes, ...[...(view?.notes ?? []), ...heard].map((note) => note && h("p", {}, note)));
  });
  return h("div", { class: "instruments" }, ...[whole, spectrum, scope, xy].map(({ element }) => element), notes);
}
