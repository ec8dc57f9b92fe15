// The lessons: each opens a circuit, with a few sentences and something to try.

/** @import { Lesson } from "./types.js" */
/** @import { Session } from "./session.js" */
import { fill, h, icon, iconButton, onChange, set, toolbar } from "./dom.js";

/** @param {Session} session */
export function lessonPanel(session) {
  const { store, setup } = session;
  let own = setup.start; // What a notebook showed before its first lesson. Closing the lesson brings it back.
  const open = (/** @type {Lesson} */ { name, document }) => {
    if (!session.doc.lesson) own = session.doc;
    store.open({ ...document, lesson: name });
  };
  const close = () => (setup.isNotebook ? store.edit(own) : store.look({ lesson: "" }));
  const tabs = setup.lessons.map((lesson, index) =>
    h(
      "button",
      { title: lesson.title, "aria-label": `Lesson ${index + 1}: ${lesson.title}`, click: () => open(lesson) },
      `${index + 1}`,
    ),
  );
  const body = h("div");

  const draw = onChange((/** @type {string} */ name) => {
    const index = setup.lessons.findIndex((lesson) => lesson.name === name);
    const [lesson, next] = [setup.lessons[index], setup.lessons[index + 1]];
    for (const [place, tab] of tabs.entries()) set(tab, { "aria-pressed": place === index });
    body.hidden = !lesson;
    if (!lesson) return;
    fill(
      body,
      h("h3", {}, lesson.title, iconButton("close", "Close the lesson", close)),
      h("p", {}, ...words(lesson.text)),
      h("ol", { "aria-label": "Things to try" }, ...lesson.tries.map((text) => h("li", {}, ...words(text)))),
      next && h("button", { class: "plain onward", click: () => open(next) }, `Next: ${next.title}`, icon("next")),
    );
  });
  session.listeners.push(() => draw(session.doc.lesson));
  const heading = h("header", {}, h("h2", {}, "Lessons"), toolbar(h("span", { class: "tabs" }, ...tabs), tabs));
  return h("section", { class: "card lesson" }, heading, body);
}

/** @param {string} text In which backticks mark code. */
function words(text) {
  return text.split("`").map((piece, index) => (index % 2 ? h("code", {}, piece) : piece));
}
