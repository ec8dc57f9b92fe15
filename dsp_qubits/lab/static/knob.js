// One knob: a slider with a box to type in, or a list to choose from.

/** @import { Knob, Slider } from "./types.js" */
import { evaluate } from "./angle.js";
import { h, iconButton, set, valueBox, write } from "./dom.js";

const NOTCHES = 200;

/**
 * The knob's value is the text in its box. The slider shows the nearest notch, and sets the text only when it is moved.
 * @param {Knob} knob @param {(text: string | null) => void} turn Null puts it back to rest. @param {() => void} [remove]
 */
export function knobRow(knob, turn, remove) {
  const { name, unit, meaning, rest, choices, slider } = knob;
  const notches = slider ? notchesOf(slider) : [];
  const { box, show } = valueBox(name, (text) => turn(text || null));
  const range = h("input", { type: "range", min: 0, max: notches.length - 1, "aria-label": `Turn ${name}` });
  const list = h("select", { "aria-label": name, change: (event) => turn(event.target.value) });
  const back = iconButton("again", `Put ${name} back to ${rest}`, () => turn(null));
  const away = remove && iconButton("close", `Put the knob ${name} away`, remove);
  const problem = h("p", { class: "problem" });
  const label = h("span", { class: "name" }, h("code", {}, name), h("small", {}, unit !== name && unit));
  const element = h(
    "div",
    { class: "knob", "data-knob": name },
    h("div", { title: meaning }, label, choices ? list : set(box, { placeholder: knob.example }), back, away),
    slider && set(range, { input: () => turn(notches[range.valueAsNumber]) }),
    !choices && h("p", { class: "meaning" }, meaning),
    problem,
  );

  /** @param {string | undefined} turned @param {string} refusal */
  function update(turned, refusal) {
    const text = turned ?? rest;
    show(text);
    for (const choice of choices ? [...choices, text] : []) {
      if (![...list.options].some((option) => option.value === choice))
        list.append(h("option", { value: choice }, choice));
    }
    list.value = text;
    if (slider) {
      if (notches[range.valueAsNumber] !== text) range.valueAsNumber = nearest(notches, text, slider);
      set(range, { "aria-valuetext": `${text} ${unit}` });
    }
    back.hidden = turned === undefined || turned === rest;
    if (away) away.hidden = !back.hidden;
    write(problem, refusal);
    set(box, { "aria-invalid": Boolean(refusal) });
  }
  return { element, update };
}

/**
 * The text at each notch of a slider: round numbers, and its two ends exactly.
 * @param {Slider} slider
 */
function notchesOf({ low, high, step, scale, off }) {
  const usual = 10 ** Math.floor(Math.log10((high - low) / 100));
  const size = Math.max(step ?? usual, scale === "whole" ? 1 : 0, (high - low) / 1e4);
  const first = step ? low : Math.ceil(low / size) * size;
  const values =
    scale === "log"
      ? Array.from({ length: NOTCHES }, (_, index) => (low * (high / low) ** (index / NOTCHES)).toPrecision(2))
      : Array.from({ length: Math.ceil((high - first) / size) }, (_, index) => first + index * size).map((value) =>
          value.toFixed(Math.min(Math.max(6 - Math.floor(Math.log10(size)), 0), 100)),
        );
  const inner = values.map(Number).filter((value) => low < value && value < high);
  const spelt = (/** @type {number} */ value) =>
    value && scale === "log" && Math.abs(Math.log10(value) - 1) > 4 ? value.toExponential() : `${value}`;
  const texts = [...new Set([low, ...inner, high].map((value) => spelt(Number(value.toPrecision(15)))))];
  return off ? (off.end === "low" ? [off.text, ...texts] : [...texts, off.text]) : texts;
}

/** @param {string[]} notches @param {string} text @param {Slider} slider */
function nearest(notches, text, { off }) {
  const value = evaluate(text);
  if (Number.isNaN(value)) return off?.end === "high" ? notches.length - 1 : 0;
  const distances = notches.map(Number).map((notch) => (Number.isNaN(notch) ? Infinity : Math.abs(notch - value)));
  return distances.indexOf(Math.min(...distances));
}
