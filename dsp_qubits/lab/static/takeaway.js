// The menu of files that a user can take away.

/** @import { Session } from "./session.js" */
import { h, icon, set, write } from "./dom.js";

const FILES = [
  { question: "wav", name: "sound.wav", label: "Sound", about: "The state at the probe, as run --wav writes it" },
  { question: "heard", name: "heard.wav", label: "Recording", about: "What Listen plays" },
  { question: "qasm", name: "circuit.qasm", label: "Circuit", about: "As OpenQASM" },
  { question: "hardware", name: "hardware.toml", label: "Hardware", about: "For --hardware" },
  { question: "report", name: "report.html", label: "Report", about: "One page with snapshots of the run" },
  { question: "python", name: "figures.py", label: "Python", about: "It prints the same figures" },
];

/** @param {Session} session @param {AbortSignal} closed */
export function takeawayMenu(session, closed) {
  const offered = FILES.filter(({ question }) => !session.isGraph || question === "heard");
  const items = offered.map(({ question, name, label, about }) => {
    const button = h("button", { class: "plain" }, h("b", {}, label), h("code", {}, name), h("small", {}, about));
    const click = async () => {
      const needsText = question === "qasm" || question === "python";
      const doc = needsText ? { ...session.doc, qasm: session.qasm } : session.doc;
      set(button, { "aria-busy": true, disabled: true });
      // The circuit needs no server, so it can be saved when that has stopped.
      const found =
        question === "qasm" ? doc.qasm || { error: "it has no QASM" } : await session.ask(question, doc, closed);
      set(button, { "aria-busy": false, disabled: false });
      menu.open = false;
      if (found.error) session.tell(`Could not make ${name}: ${found.error}`);
      else {
        session.tell("");
        save(withCommand(found, question, session), name);
      }
    };
    return set(button, { click });
  });
  const summary = h("summary", { "aria-label": "Take it away" }, icon("save"), h("span", {}, "Take it away"));
  const command = h("code", { class: "command", title: "This repeats the figures from the circuit and the hardware" });
  const menu = h("details", { class: "menu" }, summary, h("div", { class: "card" }, ...items, command));
  session.listeners.push(() => write(command, commandOf(session)));
  const dismiss = (/** @type {Event} */ event) => {
    if (event instanceof KeyboardEvent ? event.key === "Escape" : !event.composedPath().includes(menu))
      menu.open = false;
  };
  for (const type of ["pointerdown", "keydown"]) document.addEventListener(type, dismiss, { signal: closed });
  return menu;
}

/** @param {Session} session */
function commandOf({ view }) {
  return view.isBusy || view.refusal ? "" : (view.answer?.command ?? "");
}

/**
 * The QASM and the hardware file end in a comment with the command that repeats the page's figures.
 * @param {BlobPart} content @param {string} question @param {Session} session
 */
function withCommand(content, question, session) {
  const mark = { qasm: "//", hardware: "#" }[question];
  const command = commandOf(session);
  if (!mark || !command) return content;
  const own = typeof content === "string" ? content.replace(/\s*(\/\/ dsp-qubits run .*\s*)?$/, "\n") : content;
  return new Blob([own, `\n${mark} ${command}\n`]);
}

/** @param {BlobPart} content @param {string} name */
function save(content, name) {
  const href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
