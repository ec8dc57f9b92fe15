// The lab in a browser: its questions go to the server, and its document is kept in the address.

/** @import { Ask, Doc, Setup } from "./types.js" */
import { BLANK, fromLink, toLink } from "./document.js";
import { h, iconButton } from "./dom.js";
import { lab } from "./lab.js";
import { Session } from "./session.js";
import { toQasm } from "./writer.js";

const KEPT = "dsp-qubits-lab";
const THEME = "dsp-qubits-lab-theme";
const PACE = 350; // Milliseconds between two changes of the address. Browsers refuse more than a few each second.
const SAFE = "Your circuit is safe in this page's address, and Take it away can still save it.";
const STOPPED = { error: `The lab's server has stopped, or cannot be reached. ${SAFE}`, isUnreachable: true };

/** @type {Ask} */
async function ask(question, doc, signal) {
  try {
    const response = await fetch(`ask/${question}${location.search}`, {
      method: "POST",
      body: JSON.stringify(doc),
      signal,
    });
    if (response.status === 403) {
      return {
        error: `The lab has been started again, with a new token: reload this page. ${SAFE}`,
        isUnreachable: true,
      };
    }
    if (response.status === 503) return STOPPED;
    return await (response.headers.get("content-type") === "application/octet-stream"
      ? response.arrayBuffer()
      : response.json());
  } catch {
    return STOPPED;
  }
}

/**
 * Storage may be forbidden, and the lab works without it.
 * @param {() => string | null | void} use
 */
function stored(use) {
  try {
    return use() ?? "";
  } catch {
    return "";
  }
}

/**
 * A link from another release or another server may name what this one lacks. The rest of it still opens.
 * @param {string} link @param {Setup} setup
 */
function read(link, setup) {
  const { doc, problem = "" } = fromLink(link);
  if (!doc) return { problem };
  if (setup.screen) {
    const parameters = { ...setup.start.parameters, ...doc.parameters };
    return {
      doc: { ...doc, parameters },
      problem: doc.qasm ? "This link holds a circuit, and this lab shows a graph." : problem,
    };
  }
  const isKnown = (/** @type {string} */ key) => Object.hasOwn(setup.settings, key);
  const preset = Object.hasOwn(setup.presets, doc.preset) ? doc.preset : BLANK.preset;
  const lost = [
    ...[...new Set([...Object.keys(doc.settings), ...doc.knobs])].filter((key) => !isKnown(key)),
    ...(preset === doc.preset ? [] : [doc.preset]),
  ];
  const settings = Object.fromEntries(Object.entries(doc.settings).filter(([key]) => isKnown(key)));
  const lacking = lost.length ? `This link is shown without ${lost.join(", ")}, which this lab does not have.` : "";
  return {
    doc: { ...doc, preset, settings, knobs: doc.knobs.filter(isKnown) },
    problem: `${problem} ${lacking}`.trim(),
  };
}

/** @param {Setup} setup */
function show(setup) {
  const link = location.hash.slice(1);
  const { doc, problem } = link ? read(link, setup) : { doc: undefined, problem: "" };
  const earlier = link
    ? read(
        stored(() => sessionStorage.getItem(KEPT)),
        setup,
      ).doc
    : undefined;
  /** @type {Doc} */
  const start = setup.circuit ? { ...setup.start, qasm: toQasm(setup.circuit, setup.definitions) } : setup.start;
  const session = new Session(setup, ask, doc ?? earlier ?? start);
  session.tell(problem);
  if (problem && doc && earlier) session.store.past.push(earlier);

  let timer = 0;
  const write = () => {
    const link = toLink(session.doc);
    if (location.hash.slice(1) === link) return;
    history.replaceState(null, "", `#${link}`);
    stored(() => sessionStorage.setItem(KEPT, link));
    timer = setTimeout(() => {
      timer = 0;
      write();
    }, PACE);
  };
  session.store.listeners.push(() => timer || write());
  // What is open now gets its own entry in the browser's history, so that Back returns to it.
  session.store.onOpen.push(() => {
    history.replaceState(null, "", `#${toLink(session.doc)}`);
    history.pushState(null, "");
    // The new entry gets its own link at once. Back does nothing between two entries with the same link.
    clearTimeout(timer);
    timer = 0;
  });
  if (!problem) write();
  addEventListener("hashchange", (event) => {
    const { doc, problem } = read(new URL(event.newURL).hash.slice(1), setup);
    if (doc) session.store.edit(doc);
    session.tell(problem);
  });

  const root = document.documentElement;
  root.style.colorScheme = stored(() => localStorage.getItem(THEME));
  const theme = iconButton("theme", "Switch between light and dark", () => {
    const isDark = root.style.colorScheme
      ? root.style.colorScheme === "dark"
      : matchMedia("(prefers-color-scheme: dark)").matches;
    root.style.colorScheme = isDark ? "light" : "dark";
    stored(() => localStorage.setItem(THEME, root.style.colorScheme));
  });
  document.body.append(lab(session, new AbortController().signal, theme));
}

const setup = await ask("setup", BLANK);
if (setup.error) document.body.append(h("p", { role: "alert" }, setup.error));
else show(setup);
