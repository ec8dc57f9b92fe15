// The whole lab, put together. `page.js` shows it in a browser, and `notebook.js` in Jupyter.

/** @import { Session } from "./session.js" */
import { fill, h, icon, iconButton, onChange, set, toolbar, write } from "./dom.js";
import { Editor } from "./editor.js";
import { graphDiagram, graphInstruments, graphKnobs } from "./graph.js";
import { grid } from "./grid.js";
import { hardwarePanel } from "./hardware.js";
import { inspector } from "./inspector.js";
import { fidelityMeter, instruments } from "./instruments.js";
import { lessonPanel } from "./lessons.js";
import { probePanel } from "./probe.js";
import { qasmPane } from "./qasm.js";
import { soundControls } from "./sound.js";
import { takeawayMenu } from "./takeaway.js";

const EMPTY = 'OPENQASM 3;\ninclude "stdgates.inc";\nqubit[2] q;\n';
const MOMENT = 250; // Milliseconds before the figures fade, so that a quick answer causes no flicker.

/**
 * Its `data-state` is `current` only while the figures are those of the document; else it is `busy` or `old`.
 * @param {Session} session @param {AbortSignal} closed @param {...HTMLElement} buttons More for the top bar.
 */
export function lab(session, closed, ...buttons) {
  const { store } = session;
  const [undo, redo] = [iconButton("undo", "Undo", () => store.undo()), iconButton("redo", "Redo", () => store.redo())];
  const blank =
    !session.isGraph && iconButton("blank", "New", () => store.open({ qasm: EMPTY, knobs: ["snr_db", "window"] }));
  const menu = takeawayMenu(session, closed);
  const stops = [...(blank ? [blank] : []), undo, redo, /** @type {HTMLElement} */ (menu.firstChild), ...buttons];
  const status = h("span", { class: "state", role: "status" });
  const bar = h(
    "header",
    { class: "top" },
    h("h1", {}, icon("wave"), h("span", {}, "dsp-qubits ", h("em", {}, "lab"))),
    soundControls(session, closed),
    !session.isGraph && fidelityMeter(session),
    toolbar(h("div", { class: "buttons" }, blank, undo, redo, menu, ...buttons), stops),
    status,
  );
  const [notice, refusal] = ["notice", "refusal"].map((name) => h("div", { class: name, role: "alert" }));
  const panels = session.isGraph ? graphPanels(session) : circuitPanels(session);
  const [main, side] = [h("div", { class: "main" }, ...panels.main), h("div", { class: "side" }, ...panels.side)];
  // The circuit comes first for the Tab key, and the style sheet puts the side before it for the eye.
  const columns = h("div", { class: "columns" }, main, side);
  const element = h(
    "div",
    { class: "lab", tabindex: -1 },
    bar,
    columns,
    h("div", { class: "messages" }, notice, refusal),
  );

  // On a page of its own, the keys also work when what had the focus has just been deleted.
  const keyed = document.body.classList.contains("lab-page") ? document.body : element;
  keyed.addEventListener("keydown", (event) => {
    const key = event.key.toLowerCase();
    if (!(event.ctrlKey || event.metaKey) || (key !== "z" && key !== "y")) return;
    event.preventDefault();
    if (key === "y" || event.shiftKey) store.redo();
    else store.undo();
  });

  const showNotice = onChange((/** @type {string} */ text) => {
    fill(notice, text && h("p", {}, text), text && iconButton("close", "Dismiss", () => session.tell("")));
    notice.hidden = !text;
  });
  const showRefusal = onChange((/** @type {string} */ text, /** @type {boolean} */ hasOld) => {
    fill(refusal, text && h("p", {}, text, hasOld && h("b", {}, " The figures are old.")));
    refusal.hidden = !text;
  });
  let timer = 0;
  const fade = onChange((/** @type {"old" | "busy" | "current"} */ state) => {
    const show = () => {
      set(element, { "data-faded": state !== "current" && state });
      write(status, { old: "Old figures", busy: "Running…", current: "" }[state]);
    };
    clearTimeout(timer);
    if (state === "busy") timer = setTimeout(show, MOMENT);
    else show();
  });
  session.listeners.push(() => {
    const { view } = session;
    const state = view.isBusy ? "busy" : view.refusal ? "old" : "current";
    set(element, { "data-state": state });
    fade(state);
    const { error = "", isUnreachable = false } = view.refusal ?? {};
    showRefusal(
      error && !isUnreachable ? `Refused: ${error.replace(/[.?]?$/, (end) => end || ".")}` : error,
      Boolean(view.answer),
    );
    showNotice(session.notice);
    set(undo, { "aria-disabled": !store.past.length });
    set(redo, { "aria-disabled": !store.future.length });
  });
  closed.addEventListener("abort", () => session.close());
  session.refresh();
  return element;
}

/** @param {Session} session */
function circuitPanels(session) {
  const editor = new Editor(session);
  const circuit = h("section", { class: "card circuit" }, grid(editor), inspector(editor));
  const pair = h("div", { class: "pair" }, circuit, qasmPane(session));
  return {
    main: [pair, probePanel(editor), instruments(session)],
    side: [lessonPanel(session), hardwarePanel(session)],
  };
}

/** @param {Session} session */
function graphPanels(session) {
  return { main: [graphDiagram(session), graphInstruments(session)], side: graphKnobs(session) };
}
