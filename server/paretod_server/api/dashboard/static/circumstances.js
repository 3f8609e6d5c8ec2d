"use strict";
// The context that the page is for, and the results from elsewhere.

let chosenContext = null; // by name; without one, the page follows the latest

const shownContext = () => Object.fromEntries(study.context.filter(({ value }) => value !== null).map(({ name, value }) => [name, value]));

function chooseContext(context) {
  chosenContext = context;
  $("context-fault").textContent = "";
  if (models) [models.designs, answered] = [{}, null];
  readStudy(study.name).catch((error) => say(error.message, true));
}

function contextField({ name, unit, choices }) {
  const options = choices?.map((choice) => element("option", {}, String(choice)));
  const field = choices ? element("select", {}, ...options) : element("input", { className: "number", inputMode: "decimal" });
  field.onchange = () => {
    // What is no number goes as text, and the server says what is wrong with it.
    const typed = field.value.trim() && Number.isFinite(Number(field.value)) ? Number(field.value) : field.value;
    chooseContext({ ...(chosenContext ?? shownContext()), [name]: choices ? choices[field.selectedIndex] : typed });
  };
  return element("label", {}, name, " ", field, " ", unit);
}

function showCircumstances() {
  const { caption, context, noisy } = study;
  $("circumstances").hidden = !caption;
  $("caption").textContent = `${caption}.`;
  $("caption-note").textContent = sentences(
    "The front, the choices and every design's values are estimates, with 95% intervals.",
    !noisy && "A value with no interval was measured in this very context, or has no model.",
    "The table of trials has what was measured.",
  );
  $("context-controls").hidden = !live() || !context.length;
  if (outdated($("context"), context.map(({ value, ...input }) => input))) $("context").replaceChildren(...context.map(contextField));
  context.forEach(({ value, choices }, i) => {
    const field = $("context").children[i].firstElementChild;
    if (choices) field.selectedIndex = choices.indexOf(value);
    else if (field !== document.activeElement) field.value = shown(value, chosenContext ? 15 : 6);
  });
  $("latest").checked = !chosenContext;
}

function showSources() {
  const rows = (models?.sources ?? []).map(({ name, results, usefulness, note }) => [
    name, count(results), usefulness === null ? "" : `${Math.round(100 * usefulness)}%`, note,
  ]);
  $("sources-card").hidden = !rows.length;
  table("sources", ["source", "results", "usefulness", "note"], rows, "");
}
