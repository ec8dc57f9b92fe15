// The gates of the palette, and how an operation looks.

/** @import { Cell, Operation } from "./types.js" */
import { h, icon } from "./dom.js";

/**
 * @typedef {object} Tool
 * @property {string} name A gate, or `control`, `cx`, `measure` or `reset`.
 * @property {string} key The key that places it at the cursor.
 * @property {string} title
 */

/** @type {Tool[][]} */
export const PALETTE = [
  [
    { name: "h", key: "h", title: "Hadamard" },
    { name: "x", key: "x", title: "X, or NOT" },
    { name: "y", key: "y", title: "Y" },
    { name: "z", key: "z", title: "Z, half a turn of phase" },
    { name: "s", key: "s", title: "S, a quarter turn of phase" },
    { name: "t", key: "t", title: "T, an eighth turn of phase" },
  ],
  [
    { name: "rx", key: "1", title: "Rotation about X" },
    { name: "ry", key: "2", title: "Rotation about Y" },
    { name: "rz", key: "3", title: "Rotation about Z" },
    { name: "p", key: "p", title: "Phase" },
  ],
  [
    { name: "cx", key: "n", title: "Controlled NOT" },
    { name: "control", key: "c", title: "Control, for a gate in the same column" },
    { name: "swap", key: "w", title: "Swap" },
  ],
  [
    { name: "measure", key: "m", title: "Measurement" },
    { name: "reset", key: "0", title: "Reset to 0" },
  ],
];

const LABELS = new Map(Object.entries({ sdg: "S†", tdg: "T†", sx: "√X", sxdg: "√X†", id: "I", reset: "|0⟩" }));

/**
 * A new operation on a qubit. One that needs two takes a neighbour as well.
 * @param {string} name @param {Cell} cell
 * @returns {Operation}
 */
export function operationFor(name, { column, row }) {
  const angles = ["rx", "ry", "rz", "p"].includes(name) ? ["pi/2"] : [];
  const operation = { gate: name, controls: [], targets: [row], angles, when: [], column };
  if (name === "cx") return { ...operation, gate: "x", controls: [Math.max(row - 1, 0)], targets: [Math.max(row, 1)] };
  if (name === "swap") return { ...operation, targets: [Math.max(row - 1, 0), Math.max(row, 1)] };
  return name === "measure" ? { ...operation, bit: row } : operation;
}

/**
 * The shape that stands on a wire for a gate, or for the tool `control` or `cx`.
 * @param {string} name @param {string[]} angles Or the name of the bit that a measurement writes.
 */
export function face(name, angles = []) {
  if (name === "control") return h("span", { class: "face dot" });
  if (name === "cx") return h("span", { class: "face mark" }, icon("cx"));
  if (name === "swap") return h("span", { class: "face mark cross" }, icon("close"));
  if (name === "measure") return h("span", { class: "face meter" }, icon("measure"), h("small", {}, angles[0]));
  const family = name === "reset" ? "meter" : /^(r[xyz]{0,2}|p|u\d?)$/.test(name) ? "turn" : "fixed";
  const label = LABELS.get(name) ?? name[0].toUpperCase() + name.slice(1);
  const angle = angles.length === 1 ? angleLabel(angles[0]) : angles.length ? "…" : "";
  return h(
    "span",
    { class: `face ${family}${label.length > 3 ? " long" : ""}` },
    h("b", {}, label),
    h("small", {}, angle),
  );
}

/** @param {string} angle */
function angleLabel(angle) {
  return Number.isFinite(Number(angle)) ? `${Number(Number(angle).toPrecision(3))}` : angle.replace(/\*?pi/g, "π");
}
