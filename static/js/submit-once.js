// A form that is on its way is not sent again.

/** The user may have stopped the request, or its answer may have been a download. Then the page stays, and must work. */
const PATIENCE = 10_000;

/** @type {{content: string, time: number} | undefined} */
let lastSent;

/**
 * @param {HTMLFormElement} form
 * @param {HTMLElement | null} button
 */
function contentOf(form, button) {
  const fields = new FormData(form);
  // A live page renews this while the answer is awaited.
  fields.delete("once");
  const values = [...fields].map(([name, value]) => [name, value instanceof File ? value.name : value]);
  const pressed = ["name", "value", "formaction"].map((attribute) => button?.getAttribute(attribute));
  return JSON.stringify([form.getAttribute("action"), pressed, values]);
}

// The window hears of it last, after whatever may cancel it.
addEventListener("submit", (event) => {
  const form = event.target;
  if (event.defaultPrevented || !(form instanceof HTMLFormElement) || !form.matches("[method=post]")) return;
  const content = contentOf(form, event.submitter);
  if (content === lastSent?.content && performance.now() - lastSent.time < PATIENCE) {
    event.preventDefault();
    return;
  }
  lastSent = { content, time: performance.now() };
});

addEventListener("pageshow", () => {
  lastSent = undefined;
});
