// The four instruments, and the fidelity.

/** @import { View } from "./types.js" */
/** @import { Session } from "./session.js" */
import { bitNames } from "./circuit.js";
import { fill, h, ket, lossText, onChange, percent, set, write } from "./dom.js";
import { scopePlot, screen, spectrumPlot, stateMarks } from "./screens.js";

const FAINT = 1e-6; // An amplitude below this has no phase to speak of.
const DECADES = 8; // The meter is full at an infidelity of 1e-8.

/** @param {Session} session */
export function instruments(session) {
  const [scope, spectrum] = [screen("Scope"), screen("Spectrum")];
  const [amplitudes, counts] = [bars("Amplitudes"), bars("Counts")];
  const notes = h("div", { class: "notes" });
  const key = (/** @type {string} */ kind, /** @type {string} */ text) => h("span", { class: `key ${kind}` }, text);

  const draw = onChange((/** @type {View | null} */ view) => {
    if (!view) return;
    scope.show((last) => scopePlot([view.scope], last));
    write(scope.key, key("first", "real part"), view.scope.parts.length > 1 && key("second", "imaginary part"));
    spectrum.show(() => spectrumPlot([view.spectrum], stateMarks(view)));
    write(spectrum.key, "dB of full scale");

    const { states, read, ideal, ones } = view.amplitudes;
    const part = states.length < 2 ** ones.length ? `${states.length} largest` : "";
    const place = view.wire ? "after the gate" : "";
    write(
      amplitudes.key,
      [part, place].filter(Boolean).join(", "),
      key("read", "read"),
      ideal && key("ideal", "ideal"),
    );
    const tallest = Math.max(...[...read, ...(ideal ?? [])].map((pair) => Math.hypot(...pair)), FAINT);
    const full = tallest > 0.3 ? 1 : tallest;
    amplitudes.show(states.length > 8 ? states : states.map(ket), true, (column, index) => {
      const [own, wanted] = [polar(read[index]), polar(ideal?.[index] ?? [0, 0])];
      const spelt = (/** @type {typeof own} */ { size, angle }) => `${size.toFixed(6)} at ${angle.toFixed(2)}°`;
      set(column, {
        title: `${states[index]}: ${spelt(own)}${ideal ? `; ideally ${spelt(wanted)}` : ""}`,
        "--height": own.size / full,
        "--ideal": wanted.size / full,
        "--angle": own.angle,
        "--ideal-angle": wanted.angle,
        "data-faint": own.size < FAINT,
        "data-weak": own.size < 0.02 * full,
        "data-unwanted": wanted.size < FAINT,
      });
      return [own.size < FAINT ? "0" : own.size.toFixed(3), own.size < FAINT ? "" : `${Math.round(own.angle)}°`];
    });

    const { shots, commonest } = view.counts;
    const most = Math.max(...commonest.map(([, count]) => count));
    const labels = commonest.map(([label]) => label);
    counts.show(labels, false, (column, index) => {
      const [label, count] = commonest[index];
      set(column, { title: `${label}: ${count} shots, ${percent(count / shots)}`, "--height": count / most });
      return [`${count}`, ""];
    });
  });

  session.listeners.push(() => {
    const view = session.view.answer;
    draw(view);
    if (view && !session.view.isBusy && !session.view.refusal)
      write(counts.key, countsKey(view, bitNames(session.circuit)));
    const { refusal } = session.sound;
    const heard = session.isListening
      ? [view?.heard, !session.view.refusal && refusal && `No sound: ${refusal.error}`]
      : [];
    write(notes, ...[...(view?.notes ?? []), ...heard].map((note) => note && h("p", {}, note)));
  });
  const cards = [scope, spectrum, amplitudes, counts].map(({ element }) => element);
  return h("div", { class: "instruments" }, ...cards, notes);
}

/**
 * What the counts are of.
 * @param {View} view @param {string[]} names Of the classical bits.
 */
function countsKey({ counts: { shots, outcomes, commonest, bits } }, names) {
  const some = commonest.length < outcomes ? `${commonest.length} commonest of ${outcomes} outcomes in ` : "";
  const spelt = bits.length > 4 ? `${bits.length} measured bits` : bits.map((bit) => names[bit]).join(" ");
  return `${some}${shots} shots of ${spelt || "the whole circuit"}`;
}

/**
 * The fidelity of the whole run, and a meter that is fuller by one notch for each decade less of infidelity.
 * @param {Session} session @param {boolean} isCopy Screen readers pass over a copy.
 */
export function fidelityMeter(session, isCopy = false) {
  const [fidelity, loss] = ["Fidelity", "Infidelity"].map((label) =>
    h("output", { "aria-label": isCopy ? undefined : label }),
  );
  const [name, meter] = [h("small"), h("span", { class: "gauge" })];
  const element = h(
    "div",
    { class: "fidelity", "aria-hidden": isCopy },
    h("div", {}, name, fidelity),
    h("div", {}, h("small", {}, "Infidelity"), loss),
    meter,
  );
  session.listeners.push(() => {
    const view = session.view.answer;
    const value = view?.fidelity ?? null;
    const error = view?.fidelityError && view.fidelityError > 1e-14 ? ` ± ${lossText(view.fidelityError)}` : "";
    const means = [view?.branches && "the branches", (view?.trials ?? 1) > 1 && `${view?.trials} trials`].filter(
      Boolean,
    );
    write(name, means.length ? "Mean fidelity" : "Fidelity");
    element.title = `Of the whole circuit${means.length ? `, as a mean over ${means.join(" and ")}` : ""}`;
    write(fidelity, value === null ? "–" : value.toFixed(6));
    write(loss, value === null ? "–" : lossText(1 - value) + error);
    set(meter, { "--full": value === null ? 0 : Math.min(-Math.log10(Math.max(1 - value, 1e-30)) / DECADES, 1) });
  });
  return element;
}

/**
 * A card of bars. While their labels stay the same the bars are kept, and only their heights change.
 * @param {string} title
 */
function bars(title) {
  const key = h("small");
  const row = h("div", { class: "bars", role: "list", "aria-label": title, tabindex: 0 });
  const element = h("section", { class: `card ${title.toLowerCase()}` }, h("header", {}, h("h2", {}, title), key), row);
  const build = onChange((/** @type {string} */ joined, /** @type {boolean} */ hasPhase) => {
    const labels = joined.split(",");
    const column = (/** @type {string} */ label) =>
      h(
        "div",
        { role: "listitem" },
        h(
          "div",
          { class: "track" },
          h("span", { class: "bar" }, h("small")),
          hasPhase && h("span", { class: "wanted" }),
        ),
        hasPhase && h("span", { class: "phase" }),
        h("small", { hidden: !hasPhase }),
        h("code", {}, label),
      );
    fill(set(row, { "data-many": labels.length > 8, "--letters": labels[0].length }), ...labels.map(column));
  });

  /**
   * @param {string[]} labels @param {boolean} hasPhase
   * @param {(column: HTMLElement, index: number) => string[]} update Sets a bar, and gives the words above and below.
   */
  function show(labels, hasPhase, update) {
    build(labels.join(), hasPhase);
    for (const [index, column] of [...row.children].entries()) {
      const words = update(/** @type {HTMLElement} */ (column), index);
      for (const [place, small] of column.querySelectorAll("small").entries()) write(small, words[place]);
    }
  }
  return { element, key, show };
}

/**
 * The angle is in degrees, above -180 and up to 180, whichever way it was rounded.
 * @param {number[]} pair
 */
function polar([real, imaginary]) {
  const [size, angle] = [Math.hypot(real, imaginary), (Math.atan2(imaginary, real) * 180) / Math.PI];
  return { size, angle: size < FAINT || Math.abs(angle) < 1e-6 ? 0 : angle < -179.999 ? 180 : angle };
}
