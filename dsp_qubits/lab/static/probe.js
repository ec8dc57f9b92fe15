// Where the probe is: the buttons that step, the branch of this shot, and the block diagram of the gate.

/** @import { Step } from "./types.js" */
/** @import { Editor } from "./editor.js" */
import { diagramOf } from "./diagram.js";
import { fill, h, icon, iconButton, lossText, onChange, percent, set, write } from "./dom.js";
import { newShot } from "./editor.js";
import { statement } from "./writer.js";

const MOST_CHIPS = 12;
const [SCOPE, BAR] = [235, 90]; // The heights of the scope, and of the top bar at its tallest.

/** @param {Editor} editor */
export function probePanel(editor) {
  const { session } = editor;
  const { store } = session;
  const steppers = [
    iconButton("first", "Go to the start", () => session.probe(0)),
    iconButton("back", "Step back", () => session.probe(session.place - 1)),
    iconButton("next", "Step forward", () => session.probe(session.place + 1)),
    iconButton("last", "Go to the end", () => store.look({ at: null, wire: "" })),
  ];
  const where = h("p", { class: "where" });
  const toggle = () => (session.doc.inside ? store.look({ inside: false, wire: "" }) : editor.lookInside());
  const inside = h("button", { click: toggle }, icon("inside"), "Look inside");
  const branch = h("div", { class: "branch" });
  const picture = h("div", { class: "diagram" });
  const caption = h("p", { class: "meaning" });

  const drawBranch = onChange((/** @type {string} */ _) => {
    const { steps, circuit, doc } = session;
    const made = steps.filter((step) => step.outcome !== undefined);
    const skipped = steps
      .filter((step) => step.skipped)
      .map((step) => statement(circuit, circuit.operations[step.operation]));
    const chip = (/** @type {Step} */ { operation, outcome, chance = 1 }) => {
      const kept = Object.fromEntries(made.map((step) => [step.operation, step.outcome ?? 0]));
      const click = () => store.look({ outcomes: { ...doc.outcomes, ...kept, [operation]: 1 - (outcome ?? 0) } });
      const { gate, targets } = circuit.operations[operation];
      const words = `q${targets[0]} ${gate === "reset" ? "was" : "gave"} ${outcome}`;
      const title = chance < 1 ? "Take the other outcome" : "The other outcome cannot happen";
      return h(
        "button",
        { class: "chip", title, click, disabled: chance >= 1 },
        words,
        h("small", {}, percent(chance)),
      );
    };
    const again = () => store.look({ shot: newShot(), outcomes: {} });
    branch.hidden = !made.length;
    const focused = [...branch.children].findIndex((child) => child.matches(":focus"));
    fill(
      branch,
      h("span", {}, "On this branch"),
      ...made.slice(-MOST_CHIPS).map(chip),
      h("button", { click: again }, icon("again"), "Another shot"),
      skipped.length > 0 && h("span", {}, `Skipped: ${skipped.slice(0, MOST_CHIPS).join("; ")}`),
    );
    /** @type {HTMLElement | undefined} */ (branch.children[focused])?.focus();
  });

  const first = store.doc;

  /** Scroll until the scope, which is next on the page, is seen under the diagram; but never past the diagram's top. */
  function reveal() {
    const { top, bottom } = element.getBoundingClientRect();
    if (element.getRootNode() !== document) return; // A notebook's scrolling is its user's.
    scrollBy({ top: Math.max(Math.min(bottom + SCOPE - innerHeight, top - BAR), 0), behavior: "smooth" });
  }

  const drawDiagram = onChange((/** @type {string} */ json) => {
    const [diagram, wasShut] = [JSON.parse(json), !picture.firstChild];
    fill(picture, diagram && diagramOf(diagram, (wire) => store.look({ wire })));
    if (diagram && wasShut && store.doc !== first) reveal();
  });

  session.listeners.push(() => {
    const { steps, place, circuit, doc, view } = session;
    const step = steps[place];
    for (const [index, button] of steppers.entries()) {
      const isAtEnd = index === 3 ? doc.at === null : place >= steps.length - 1;
      set(button, { "aria-disabled": index < 2 ? place <= 0 : isAtEnd });
    }
    set(inside, { "aria-pressed": doc.inside });
    const wire = doc.inside ? view.answer?.wire : "";
    if (step) {
      const operation = circuit.operations[step.operation];
      const what = operation ? statement(circuit, operation) : step.operation < 0 ? "" : step.name;
      const loss = step.fidelity === undefined ? "0" : lossText(1 - step.fidelity);
      write(
        where,
        wire ? "Wire " : what ? "After " : "At the start",
        wire && h("code", {}, wire),
        wire && (what ? " in " : " in the preparation"),
        what && h("code", {}, what),
        h("small", {}, `${step.skipped ? "skipped, " : ""}step ${place} of ${steps.length - 1}`),
        loss !== "0" && h("small", {}, `infidelity here ${loss}`),
      );
    }
    drawBranch(
      JSON.stringify(steps.map((each) => [each.name, each.outcome, each.chance, each.skipped])) + session.qasm,
    );
    picture.hidden = caption.hidden = !doc.inside;
    const hasWires = view.answer?.diagram?.lines.some((line) => line.wire);
    const why = step?.skipped ? "this branch skips the gate" : "the qubits are on separate wires; set layout to one";
    write(
      caption,
      view.answer?.diagram &&
        (hasWires ? "Click a coloured wire to put the probe on it." : `No wire here can be probed, since ${why}.`),
    );
    drawDiagram(JSON.stringify(view.answer?.diagram ?? null));
    for (const net of picture.querySelectorAll("g")) set(net, { "aria-pressed": net.dataset.wire === wire });
  });
  const bar = h("header", {}, h("span", { class: "steppers" }, ...steppers), where, inside);
  const element = h("section", { class: "card probing" }, bar, branch, picture, caption);
  return element;
}
