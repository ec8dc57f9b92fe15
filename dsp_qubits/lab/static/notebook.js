// The lab in Jupyter: its questions go to the kernel, and its document is shared with Python.

/** @import { Ask } from "./types.js" */
import { same } from "./document.js";
import { h } from "./dom.js";
import { lab } from "./lab.js";
import { Session } from "./session.js";

/**
 * What the lab uses of anywidget's model.
 * @typedef {object} Model
 * @property {(name: string) => any} get
 * @property {(name: string, value: unknown) => void} set
 * @property {() => void} save_changes
 * @property {(message: unknown) => void} send
 * @property {(event: string, listener: (...values: any[]) => void) => void} on
 * @property {(event: string, listener: (...values: any[]) => void) => void} off
 */

const HEARTBEAT = 1000;
const MOST_MISSED = 3;
const UNREACHABLE = {
  error:
    "The kernel does not answer: it is busy with a cell, or has been restarted. After a restart, run this cell again.",
  isUnreachable: true,
};

/** @param {Model} model @param {HTMLElement} host */
export function show(model, host) {
  const closing = new AbortController();
  const listen = (/** @type {string} */ event, /** @type {(...values: any[]) => void} */ listener) => {
    model.on(event, listener);
    closing.signal.addEventListener("abort", () => model.off(event, listener));
  };
  const session = new Session(model.get("_setup"), asker(model, listen, closing.signal), model.get("document"));
  session.store.keptKnobs = session.setup.start.knobs;
  session.store.listeners.push(() => {
    if (same(session.doc, model.get("document"))) return;
    model.set("document", session.doc);
    attempt(() => model.save_changes());
  });
  listen("change:document", () => session.store.edit(model.get("document"), "python"));

  // A shadow DOM keeps the notebook's styles out. Key presses stop here, so that they trigger no notebook shortcut.
  const holder = h("div", { "data-lm-suppress-shortcuts": "true", keydown: (event) => event.stopPropagation() });
  holder
    .attachShadow({ mode: "open" })
    .append(h("style", {}, model.get("_files")["lab.css"]), lab(session, closing.signal));
  host.append(holder);
  // A notebook's theme is dark if its text is light.
  const follow = () => {
    const [red, green, blue] = (getComputedStyle(host).color.match(/[\d.]+/g) ?? []).map(Number);
    holder.style.colorScheme = red + green + blue > 400 ? "dark" : "light";
  };
  const timer = setInterval(follow, HEARTBEAT / 2);
  requestAnimationFrame(follow);
  return () => {
    clearInterval(timer);
    closing.abort();
  };
}

/**
 * While a question is open, a heartbeat goes to the kernel each second. It answers that even during a run.
 * @param {Model} model @param {(event: string, listener: (...values: any[]) => void) => void} listen
 * @param {AbortSignal} closed
 * @returns {Ask}
 */
function asker(model, listen, closed) {
  /** @type {Map<string, (answer: unknown) => void>} */
  const open = new Map();
  const send = (/** @type {unknown} */ message) => attempt(() => model.send(message));
  const drop = (/** @type {string} */ id) => {
    open.get(id)?.(UNREACHABLE);
    if (open.delete(id)) send({ cancel: id });
  };
  let missed = 0;
  listen(
    "msg:custom",
    (/** @type {{id: string, answer?: unknown}} */ message, /** @type {DataView[]} */ [data] = []) => {
      missed = 0;
      open.get(message.id)?.(message.answer ?? data.buffer.slice(data.byteOffset, data.byteOffset + data.byteLength));
      open.delete(message.id);
    },
  );
  const timer = setInterval(() => {
    if (!open.size) return;
    if (++missed > MOST_MISSED) for (const id of [...open.keys()]) drop(id);
    else send({});
  }, HEARTBEAT);
  closed.addEventListener("abort", () => clearInterval(timer));
  return (question, document, signal) =>
    new Promise((resolve) => {
      const id = `${Math.random()}`; // Several views of one panel share its kernel.
      open.set(id, resolve);
      signal?.addEventListener("abort", () => drop(id));
      send({ id, question, document });
    });
}

/**
 * Sending to a kernel that has gone may throw. The missed heartbeats then show the user an error.
 * @param {() => void} send
 */
function attempt(send) {
  try {
    send();
  } catch (error) {
    console.warn(error);
  }
}
