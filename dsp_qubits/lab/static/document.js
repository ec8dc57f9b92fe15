// The page's whole state: its history, and its form as a link. Nothing here touches the DOM.

/** @import { Doc } from "./types.js" */
import { MOST_COLUMNS } from "./circuit.js";

const VERSION = 2; // Version 1 has no `columns`, `versus` or `screen`.
const MOST_UNDOS = 500;
const PAUSE = 800; // Milliseconds after which an edit of the same thing is a new step to undo.

/**
 * The value of each field that a link leaves out. Stored links rely on these values, so they never change.
 * @type {Doc}
 */
export const BLANK = {
  qasm: "",
  columns: [],
  parameters: {},
  preset: "ideal",
  settings: {},
  knobs: [],
  seed: "1",
  trials: "1",
  board: "",
  at: null,
  inside: false,
  wire: "",
  versus: "",
  screen: {},
  shot: 0,
  outcomes: {},
  sound: "chord",
  lesson: "",
};

export class Store {
  /** @type {Doc[]} */ past = [];
  /** @type {Doc[]} */ future = [];
  /** @type {(() => void)[]} */ listeners = [];
  /** @type {(() => void)[]} Called just before another document is opened. */ onOpen = [];
  /** @type {string[]} The settings that keep their knobs when another document is opened. */ keptKnobs = [];
  #last = { what: "", time: 0 };

  /** @param {Doc} doc */
  constructor(doc) {
    this.doc = doc;
  }

  /**
   * A change that can be undone. Quick edits of the same `what`, such as the moves of a slider, are undone together.
   * @param {Partial<Doc>} changes
   */
  edit(changes, what = "") {
    if (same(this.doc, { ...this.doc, ...changes })) return;
    const time = performance.now();
    if (!what || what !== this.#last.what || time - this.#last.time > PAUSE) {
      this.past = [...this.past.slice(-MOST_UNDOS), this.doc];
    }
    this.#last = { what, time };
    this.future = [];
    this.look(changes);
  }

  /**
   * Start on another document, such as a lesson. This can be undone too.
   * @param {Partial<Doc>} doc
   */
  open(doc) {
    for (const listener of this.onOpen) listener();
    const knobs = [...new Set([...(doc.knobs ?? []), ...this.keptKnobs])];
    this.edit({ ...BLANK, parameters: this.doc.parameters, sound: this.doc.sound, ...doc, knobs });
  }

  /**
   * A change of the view, such as a move of the probe. It adds no step to the undo history.
   * @param {Partial<Doc>} changes
   */
  look(changes) {
    this.doc = { ...this.doc, ...changes };
    for (const listener of this.listeners) listener();
  }

  undo() {
    this.#travel(this.past, this.future);
  }

  redo() {
    this.#travel(this.future, this.past);
  }

  /** @param {Doc[]} from @param {Doc[]} to */
  #travel(from, to) {
    const doc = from.pop();
    if (!doc) return;
    to.push(this.doc);
    this.#last.what = "";
    this.look({ ...doc, sound: this.doc.sound });
  }
}

/** @param {unknown} one @param {unknown} other */
export function same(one, other) {
  return JSON.stringify(one) === JSON.stringify(other);
}

/**
 * The part of an address after `#`: the version, a dot, and the fields that are not blank as JSON in base64url.
 * @param {Doc} doc
 */
export function toLink(doc) {
  const fields = keysOf(BLANK).filter((key) => doc[key] !== null && !same(doc[key], BLANK[key]));
  const bytes = new TextEncoder().encode(JSON.stringify(Object.fromEntries(fields.map((key) => [key, doc[key]]))));
  const code = btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
  return `v${VERSION}.${code.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "")}`;
}

/**
 * The document in a link. Of a broken one it gives the `problem`, and as much as can be saved.
 * @param {string} link
 * @returns {{doc?: Doc, problem?: string}}
 */
export function fromLink(link) {
  const [, version, code] = /^v(\d+)\.([\w-]*)/.exec(link) ?? [];
  if (!version) return { problem: "This link is broken: it holds no circuit that the lab can read." };
  if (Number(version) > VERSION) {
    return { problem: `This link has format version ${version}, and this release reads up to ${VERSION}: upgrade.` };
  }
  const binary = atob(
    code
      .slice(0, code.length - (code.length % 4 === 1 ? 1 : 0))
      .replace(/-/g, "+")
      .replace(/_/g, "/"),
  );
  const text = new TextDecoder().decode(Uint8Array.from(binary, (letter) => letter.charCodeAt(0)));
  let fields;
  try {
    fields = { ...JSON.parse(text) };
  } catch {
    // The QASM comes first, so a link that has lost its end still holds some or all of it.
    const [, qasm] = /^\{"qasm":"((?:[ !#-[\]-\uffff]|\\["\\/bfnrt]|\\u[\da-f]{4})*)/.exec(text) ?? [];
    const problem = "This link is broken: it may have been cut short.";
    if (!qasm) return { problem };
    const doc = { ...BLANK, qasm: JSON.parse(`"${qasm}"`) };
    return { doc, problem: `${problem} What it still holds of the circuit is shown, on ideal hardware.` };
  }
  const good = keysOf(BLANK).filter((key) => key in fields && fits(key, fields[key]));
  const bad = Object.keys(fields).filter((key) => !good.some((known) => known === key));
  const doc = { ...BLANK, ...Object.fromEntries(good.map((key) => [key, fields[key]])) };
  return { doc, problem: bad.length ? `This link is partly broken. It is shown without: ${bad.join(", ")}.` : "" };
}

/** @param {keyof Doc} key @param {any} value */
function fits(key, value) {
  if (key === "at") return value === null || (Number.isSafeInteger(value) && value >= -1);
  if (key === "shot") return Number.isSafeInteger(value) && value >= 0;
  if (key === "columns") {
    return (
      Array.isArray(value) && value.every((item) => Number.isInteger(item) && item >= 0 && item <= 2 * MOST_COLUMNS)
    );
  }
  if (key === "sound") return value === "chord" || value === "wire";
  if (typeof BLANK[key] !== "object") return typeof value === typeof BLANK[key];
  if (!value || typeof value !== "object" || Array.isArray(value) !== (key === "knobs")) return false;
  return Object.values(value).every((item) =>
    key === "outcomes" ? item === 0 || item === 1 : typeof item === "string",
  );
}

/** @param {Doc} doc */
function keysOf(doc) {
  return /** @type {(keyof Doc)[]} */ (Object.keys(doc));
}
