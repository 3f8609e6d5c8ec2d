"use strict";
// The one selection that all views share. A quantity goes by its index: 0 for the design's number,
// then the parameters, the outputs, and the columns of catalogues.

let designs = new Map(); // by id, each with the name of its `group`
let selected = [];
const ranges = new Map(); // by quantity: { low, high }, or a set of `choices`
const hiddenGroups = new Set();

const quantity = (q) => study.plots.quantities[q];
const firstOutput = () => 1 + study.parameters.length;
const objectives = () => study.maximized.map((_, j) => firstOutput() + j);
const descriptors = () => study.plots.quantities.flatMap(({ kind }, q) => (kind === "descriptor" ? [q] : []));
const modelled = () => Boolean(study.caption); // whether designs' values are what models estimate
const withIntervals = () => study.noisy || modelled();
const single = () => study.maximized.length === 1;
const everyQuantity = () => study.plots.quantities.map(({ label }, q) => [q, label]);
const totalDesigns = () => Object.values(study.plots.points).reduce((sum, { total }) => sum + total, 0);
const sampled = () => designs.size < totalDesigns();

function cell(design, q) {
  return q >= firstOutput() ? design.values[q - firstOutput()] : q ? design.params[q - 1] : design.id;
}

/** Where a design lies on a quantity's axis; null if it has no such value. */
function position(design, q) {
  const [value, { choices }] = [cell(design, q), quantity(q)];
  if (choices) return (quantity(q).places ??= new Map(choices.map((choice, i) => [choice, i]))).get(value) ?? null;
  return typeof value === "number" ? value : null;
}

/** Half the width of an output's 95% interval, or 0 if there is none. */
const margin = (design, q) => Number(design.margins?.[q - firstOutput()]) || 0;

/** The value and margin that were held to a limit, where they are not the ones that are shown. */
const held = (design, q) => design.compared?.[q - firstOutput()];

const plusMinus = (half) => (Number.isFinite(half) && half ? ` ± ${shown(half, 2)}` : "");

function written(design, q, digits = quantity(q).digits) {
  const value = quantity(q).choices || !digits ? String(cell(design, q) ?? "") : shown(cell(design, q), digits);
  return value + plusMinus(margin(design, q));
}

const heldLabel = (q) => `${quantity(q).name}'s ${quantity(q).compared} (limited)`;
const writtenHeld = (design, q) => (held(design, q) ? shown(held(design, q)[0], quantity(q).digits) + plusMinus(held(design, q)[1]) : "");
const heldQuantities = () => objectives().filter((q) => quantity(q).compared);

function gatherDesigns() {
  const { points, choices } = study.plots;
  // A sample of the front may lack some of the choices.
  const groups = [...Object.entries(points), ["front", { designs: Object.values(choices).flat() }]];
  designs = new Map();
  for (const [group, listed] of groups) {
    for (const design of listed.designs) designs.set(design.id, Object.assign(design, { group }));
  }
}

function isSelected(design) {
  if (hiddenGroups.has(design.group)) return false;
  for (const [q, { low, high, choices }] of ranges) {
    const at = position(design, q);
    if (at === null || (choices ? !choices.has(cell(design, q)) : at < low || at > high)) return false;
  }
  return true;
}

/** Selects between two positions, which are rounded to what a hand can point at. */
function brush(q, ends) {
  const { choices, span, log } = quantity(q);
  const rounded = (at) => {
    if (!Number.isFinite(at)) return at;
    const step = log ? at / 100 : Math.min(span[1] - span[0], Math.abs(ends[1] - ends[0]) * 10) / 300;
    const digits = Math.floor(Math.log10(Math.abs(at))) - Math.floor(Math.log10(step)) + 1;
    return digits >= 1 ? Number(at.toPrecision(Math.min(digits, 17))) : 0;
  };
  const [low, high] = [Math.min(...ends), Math.max(...ends)];
  const within = choices?.filter((_, i) => i >= low && i <= high);
  ranges.set(q, choices ? { choices: new Set(within) } : { low: rounded(low), high: rounded(high) });
  showRanges();
}

function checkbox(text, checked, onchange) {
  const box = element("input", { type: "checkbox", checked, onchange: () => (onchange(box.checked), refresh()) });
  return element("label", {}, box, " ", text);
}

function showRanges() {
  const controls = (q, range) => {
    const { choices, label } = quantity(q);
    if (choices) {
      return choices.map((choice) => checkbox(String(choice), range.choices.has(choice), (on) => range.choices[on ? "add" : "delete"](choice)));
    }
    const field = (end, open) => {
      const value = Number.isFinite(range[end]) ? range[end] : "";
      const input = element("input", { type: "number", step: "any", value, placeholder: "any", ariaLabel: `${label}, ${end} end` });
      input.onchange = () => {
        range[end] = input.value === "" ? open : Number(input.value);
        refresh();
      };
      return input;
    };
    return [field("low", -Infinity), "to", field("high", Infinity)];
  };
  const chips = [...ranges].map(([q, range]) => {
    const onclick = () => (ranges.delete(q), showRanges());
    const remove = element("button", { className: "bare", ariaLabel: `Remove the range of ${quantity(q).label}`, onclick }, "✕");
    return element("span", { className: "range controls" }, quantity(q).label, ...controls(q, range), remove);
  });
  $("ranges").replaceChildren(...chips);
  refresh();
}

function addRange() {
  const q = Number($("add-range").value);
  $("add-range").value = "";
  if (!ranges.has(q)) brush(q, [-Infinity, Infinity]);
}

function clearSelection() {
  ranges.clear();
  hiddenGroups.clear();
  $("groups").signature = null;
  showRanges();
}

function showSelection() {
  selected = [...designs.values()].filter(isSelected);
  const groups = Object.entries(study.plots.points).filter(([, { total }]) => total);
  const texts = groups.map(([group, { total }]) => `${study.plots.groups[group]} ${count(total)}`);
  if (outdated($("groups"), texts)) {
    const box = ([group], i) => checkbox(texts[i], !hiddenGroups.has(group), (on) => hiddenGroups[on ? "delete" : "add"](group));
    $("groups").replaceChildren(...groups.map(box));
  }
  menu("add-range", [["", "Select by a range…"], ...everyQuantity()]);
  const among = sampled() ? `a sample of ${count(designs.size)}` : count(designs.size);
  $("selected").textContent = `${count(selected.length)} of ${among} selected`;
  $("clear").disabled = !ranges.size && !hiddenGroups.size;
  $("download").disabled = !designs.size;
}
