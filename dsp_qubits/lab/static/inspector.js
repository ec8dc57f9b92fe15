// The bar under the circuit: the selected gate's angles, bit and condition, or a hint of what to do.

/** @import { Editor } from "./editor.js" */
import { angleAt, angleText, evaluate, FULL_TURN, notchOf } from "./angle.js";
import { bitNames } from "./circuit.js";
import { fill, h, icon, iconButton, onChange, set, valueBox, write } from "./dom.js";
import { conditionText, statement } from "./writer.js";

const USUAL = "Drag a gate onto a wire. Click a gate to change it, and a wire to probe it.";
const BY_TOUCH = "Tap a gate to change it, hold it to move it, and tap a wire to probe it.";

/** @param {Editor} editor */
export function inspector(editor) {
  const { session } = editor;
  const [hint, name, dials] = [h("p", { class: "hint" }), h("code"), h("span", { class: "dials" })];
  const usual = matchMedia("(pointer: coarse)").matches ? BY_TOUCH : USUAL;
  const condition = chooser("When this happens", (when) => editor.change({ when }));
  const bit = chooser("The bit that it writes", (bit) => editor.change({ bit }));
  const copy = () => {
    editor.tool = "paste";
    editor.copy();
  };
  const open = h("button", { click: () => editor.lookInside() }, icon("inside"), "Open");
  const edits = [
    iconButton("block", "Select a block from here", () => editor.toggleBlock()),
    iconButton("copy", "Copy", copy),
    iconButton("bin", "Delete", () => editor.remove()),
  ];
  const actions = h("span", { class: "actions" }, open, ...edits);
  /** @type {((angle: string) => void)[]} */
  let shows = [];

  /** @param {number} place */
  function dial(place) {
    const turn = (/** @type {string} */ angle, what = "") =>
      editor.change({ angles: editor.selected?.angles.with(place, angle) }, what);
    const input = (/** @type {any} */ event) => turn(angleAt(event.target.valueAsNumber), "angle");
    const ends = { min: -FULL_TURN, max: FULL_TURN };
    const slider = h("input", { type: "range", ...ends, "aria-label": "Turn the angle", input });
    const { box, show } = valueBox("Angle", (text) => {
      const angle = evaluate(text);
      return !Number.isNaN(angle) && turn(angleText(angle));
    });
    shows.push((angle) => {
      show(angle);
      slider.valueAsNumber = notchOf(angle);
      set(slider, { "aria-valuetext": angle });
    });
    const problem = h("p", { class: "problem", role: "alert" }, "An angle is a number, or like 2*pi/3.");
    return h("span", { class: "dial" }, slider, box, problem);
  }

  const build = onChange((/** @type {number} */ angles) => {
    shows = [];
    fill(dials, ...Array.from({ length: angles }, (_, place) => dial(place)));
  });

  session.listeners.push(() => {
    const { circuit, hasCircuit, reading } = session;
    const { selection, tool, anchor } = editor;
    const lock = hasCircuit || reading.refusal ? editor.lock : "";
    const armed = tool && `Now click the place on a wire where ${tool === "paste" ? "the copy" : "it"} is to go.`;
    const block = anchor && "Now choose the other corner of the block.";
    const several = selection.length > 1 && `${selection.length} are selected. Drag one to move them all.`;
    const words = editor.hint || lock || armed || block || several || (selection.length ? "" : usual);
    const selected = words ? undefined : editor.selected;
    write(hint, words);
    hint.hidden = !words;
    actions.hidden = !selection.length || Boolean(tool);
    open.hidden = selection.length > 1;
    for (const button of edits) button.hidden = Boolean(lock);
    build(selected?.angles.length ?? 0);
    const bits = bitNames(circuit);
    name.hidden = !selected;
    condition.element.hidden = !selected || !bits.length;
    bit.element.hidden = selected?.bit === undefined;
    if (!selected) return;
    write(name, statement(circuit, { ...selected, angles: [] }));
    for (const [place, show] of shows.entries()) show(selected.angles[place]);
    const tests = bits.flatMap((_, own) => ["1", "0"].map((value) => [{ bits: [own], value, equal: true }]));
    condition.show([[], ...tests], selected.when, (when) =>
      when.length ? `if ${conditionText(circuit, when)}` : "always",
    );
    if (selected.bit === undefined) return;
    bit.show([...bits.keys(), bits.length], selected.bit, (own) => `into ${bits[own] ?? "a new bit"}`);
  });
  return h("div", { class: "inspector" }, hint, name, dials, bit.element, condition.element, actions);
}

/**
 * A list to choose one of some values from.
 * @param {string} label @param {(value: any) => void} choose
 */
function chooser(label, choose) {
  const element = h("select", { "aria-label": label, change: (event) => choose(JSON.parse(event.target.value)) });

  /** @template T @param {T[]} values @param {T} chosen @param {(value: T) => string} spell */
  function show(values, chosen, spell) {
    const options = new Map([...values, chosen].map((value) => [JSON.stringify(value), spell(value)]));
    write(element, ...[...options].map(([value, text]) => h("option", { value }, text)));
    element.value = JSON.stringify(chosen);
  }
  return { element, show };
}
