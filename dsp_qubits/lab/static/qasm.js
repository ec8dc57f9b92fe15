// The QASM pane: a text area over a coloured copy of its text, in which the line of an error is marked.

/** @import { Session } from "./session.js" */
import { h, onChange, set, write } from "./dom.js";

const WORDS =
  /(\/\/.*)|\b(OPENQASM|include|qubit|bit|qreg|creg|gate|measure|reset|if|else|for|in|ctrl|inv|pow)\b|(\bpi\b|\b\d[\d.]*|"[^"]*")/g;
const MOST_COLOURED = 20_000;

/** @param {Session} session */
export function qasmPane(session) {
  const copy = h("div", { class: "copy", "aria-hidden": true });
  const area = h("textarea", {
    "aria-label": "OpenQASM",
    spellcheck: "false",
    autocapitalize: "off",
    wrap: "off",
    input: (event) => session.store.edit({ qasm: event.target.value, columns: [], at: null, outcomes: {} }, "qasm"),
  });
  const scroller = h("div", { class: "code" }, h("div", {}, copy, area));
  const problem = h("p", { class: "problem" });

  const draw = onChange((/** @type {string} */ text, /** @type {number} */ wrong) => {
    const lines = text.split("\n").map((line, index) => {
      const pieces = text.length > MOST_COLOURED ? [line] : coloured(line);
      return h("div", { class: index + 1 === wrong && "wrong" }, ...pieces);
    });
    write(copy, ...lines);
  });

  const reveal = onChange((/** @type {number} */ wrong) => {
    const line = /** @type {HTMLElement | undefined} */ (copy.children[wrong - 1]);
    if (!line) return;
    const top = line.offsetTop - scroller.scrollTop;
    if (top < 0 || top + line.offsetHeight > scroller.clientHeight)
      scroller.scrollTop += top - scroller.clientHeight / 2;
  });

  session.listeners.push(() => {
    const { circuit, doc, reading, view } = session;
    const refusal = [reading, view].find((channel) => !channel.isBusy && channel.refusal?.line)?.refusal;
    const text = session.qasm.replace(/\r\n?/g, "\n");
    if (area.value !== text) area.value = text;
    draw(text, refusal?.line ?? 0);
    write(problem, refusal?.error ?? "");
    if (!reading.isBusy) reveal(refusal?.line ?? 0);
    const placeholder = doc.qasm === null && circuit.locked ? `This circuit has no QASM: ${circuit.locked}.` : "";
    set(area, { "aria-invalid": Boolean(refusal), placeholder });
  });
  return h("section", { class: "card qasm" }, h("h2", {}, "OpenQASM"), scroller, problem);
}

/** @param {string} line */
function coloured(line) {
  // With three groups, `split` gives plain text and then a piece for each group, in turn.
  return line.split(WORDS).map((piece, index) => {
    const kind = ["", "comment", "word", "literal"][index % 4];
    return piece && kind ? h("span", { class: kind }, piece) : piece;
  });
}
