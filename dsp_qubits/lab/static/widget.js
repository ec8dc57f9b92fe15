// What Jupyter loads. A widget is one module with no URL of its own, so this makes a blob URL for each of the
// lab's modules, and points their imports at one another.

/** @import { Model } from "./notebook.js" */

/** @param {{model: Model, el: HTMLElement}} view */
async function render(view) {
  /** @type {Record<string, string>} */
  const files = view.model.get("_files");
  /** @type {Map<string, string>} */
  const addresses = new Map();
  /** @type {(name: string) => string} */
  const addressOf = (name) => {
    if (!addresses.has(name)) {
      const source = files[name].replace(/ from "\.\/(\w+\.js)";/g, (_, other) => ` from "${addressOf(other)}";`);
      addresses.set(name, URL.createObjectURL(new Blob([source], { type: "text/javascript" })));
    }
    return addresses.get(name) ?? "";
  };
  const { show } = await import(addressOf("notebook.js"));
  for (const address of addresses.values()) URL.revokeObjectURL(address);
  return show(view.model, view.el);
}

export default { render };
