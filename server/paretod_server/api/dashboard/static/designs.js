"use strict";
// Deciding among designs: choices, weights, a comparison, the table and its CSV.

const PREFERENCES = {
  sum: ["by sum", "the sum of the objectives, each scaled by its range on the front"],
  nash: ["by Nash's compromise", "the product of their gains over the worst values on the front"],
  angle: ["by balance (angle)", "how far they bulge out between the ends of the front"],
  tradeoff: ["by trade-off", "how poor a bargain any move away from them would be"],
};
const MOST_ROWS = 100;

let picked = null; // a design or a trial; without one, the first choice is in view
let kept = []; // to compare it with
let weights = [];
let order = { q: null, sign: 1 };

const inView = () => picked ?? choices()[0] ?? null;
const title = (design) => `${design.state ? "Trial" : "Design"} ${design.id}`;
const same = (a, b) => Boolean(a && b) && title(a) === title(b);

function pick(design) {
  picked = design;
  refresh();
}

/** Carries the picked and kept designs over to a new overview, where they may have changed. */
function followDesigns() {
  const now = (design) => (design.state ? design : (designs.get(design.id) ?? (sampled() ? design : null)));
  [picked, kept] = [picked && now(picked), kept.map(now).filter(Boolean)];
}

/** An objective as it is minimised. */
function cost(design, j) {
  const [value, target] = [design.values[j], study.targets[j]];
  if (typeof value !== "number") return NaN;
  return target === null ? (study.maximized[j] ? -value : value) : Math.abs(value - target);
}

function preference() {
  const kinds = Object.keys(study.plots.choices).map((kind) => [kind, PREFERENCES[kind][0]]);
  return menu("preference", kinds, study.plots.preference);
}

const choices = () => study.plots.choices[preference()];

function showChoices() {
  const [listed, { total }] = [[...choices()], study.plots.points.front];
  if (listed.length && baseline()) listed.push(baseline());
  $("choices-card").hidden = single();
  if (single()) return;
  const rows = listed.map((choice, place) => [
    place < choices().length ? place + 1 : "baseline", choice.id,
    ...objectives().map((q) => withGain(choice, q, written(choice, q, quantity(q).digits - 1))),
    ...heldQuantities().map((q) => writtenHeld(choice, q)), place < choices().length ? `${count(choice.basin)} of ${count(total)}` : "",
  ]);
  const headings = ["choice", "design", ...objectives().map((q) => quantity(q).label), ...heldQuantities().map(heldLabel), "stands for"];
  table("choices", headings, rows, "The front is empty.", (place) => pick(listed[place]), listed.findIndex((choice) => same(choice, inView())));
  $("choices-note").textContent = !rows.length ? "" : sentences(
    `Designs that beat all their neighbours in ${PREFERENCES[preference()][1]}. Each stands for the part of the front that leads down to it.`,
    baseline() && "Under each value is how it compares with the baseline's.",
  );
}

/** The best of the selected designs on the front, as `paretod choices --weight` scores them. */
function weighted() {
  if (single() || study.plots.points.front.total < 2 || !weights.some(Boolean)) return null;
  const scaled = (design, j) => {
    const [low, high] = study.plots.ranges[j];
    return high > low ? (cost(design, j) / 2 - low / 2) / (high / 2 - low / 2) : 0;
  };
  let [best, least] = [null, Infinity];
  for (const design of selected) {
    const score = design.group === "front" ? weights.reduce((sum, weight, j) => sum + weight * scaled(design, j), 0) : Infinity;
    if (score < least) [best, least] = [design, score];
  }
  return best;
}

function makeWeights() {
  weights = study.maximized.map(() => 1);
  const slider = (q, j) => {
    const [{ name }, value] = [quantity(q), element("output", {}, "1")];
    const input = element("input", { type: "range", min: 0, max: 5, step: 0.1, value: 1 });
    input.oninput = () => {
      value.textContent = weights[j] = Number(input.value);
      pick(weighted() ?? picked);
    };
    return element("label", {}, element("span", { title: name }, name), input, value);
  };
  $("weights").replaceChildren(...objectives().map(slider));
}

function showWeights() {
  const [best, { total }] = [weighted(), study.plots.points.front];
  $("weights-card").hidden = single() || total < 2;
  const rivals = selected.filter(({ group }) => group === "front").length;
  $("weights-note").textContent = best
    ? `${title(best)}, the star, is best by these weights among ${count(rivals)} of the ${count(total)} designs on the front.`
    : weights.some(Boolean) ? "No design on the front is selected." : "Give at least one objective some weight.";
}

function toggleKept(design) {
  kept = kept.some((other) => same(other, design)) ? kept.filter((other) => !same(other, design)) : [...kept, design];
  refresh();
}

function breaksLimit(design, q) {
  if (!quantity(q).limits || position(design, q) === null) return false;
  const [at, [least, most]] = [held(design, q)?.[0] ?? position(design, q), quantity(q).limits];
  return at < (least ?? at) || at > (most ?? at);
}

/** A design's value, with how it compares with the first design's, or that it breaks a limit. */
function compared(design, q, first) {
  const node = element("td", { title: String(cell(design, q) ?? "") }, written(design, q, $("digits").checked ? 0 : undefined));
  const j = q - firstOutput();
  const gain = quantity(q).kind === "objective" ? cost(first, j) - cost(design, j) : 0;
  if (gain) node.append(element("small", { className: gain > 0 ? "good" : "bad" }, `${shown(Math.abs(gain), 3)} ${gain > 0 ? "better" : "worse"}`));
  if (held(design, q)) node.append(element("small", {}, `${quantity(q).compared}: ${writtenHeld(design, q)}`));
  if (breaksLimit(design, q)) node.append(element("small", { className: "bad" }, "breaks its limit"));
  return node;
}

function showDetails() {
  const current = inView();
  const isKept = (design) => kept.some((other) => same(other, design));
  const listed = [...kept, ...(current && !isKept(current) ? [current] : [])];
  $("details-title").textContent = listed.length > 1 ? "Comparison" : current ? title(current) : "Design";
  $("keep").disabled = !current || isKept(current);
  const heading = (design) => {
    const drop = element("button", { className: "bare", ariaLabel: `Drop ${title(design)}`, onclick: () => toggleKept(design) }, "✕");
    return element("span", {}, title(design), ...(isKept(design) ? [drop] : []));
  };
  const outputs = study.outputs.map((_, j) => firstOutput() + j);
  const described = listed.every(({ state }) => state) ? [] : descriptors();
  const row = (name, value) => (listed.some(value) ? [[name, ...listed.map((design) => value(design) || "")]] : []);
  const files = ({ trials }) => trials.map(([, folder]) => folder).filter(Boolean).join("\n");
  const rows = !listed.length ? [] : [
    ...row("status", standing),
    ...row("over the baseline", (design) => hasGains(design) && element("td", { className: "words" }, gainsInWords(design))),
    ...row("source", (design) => design.source),
    ...[...outputs, ...study.parameters.map((_, i) => 1 + i), ...described].map((q) => [
      element("td", { title: `${quantity(q).label}: ${quantity(q).kind}` }, element(outputs.includes(q) ? "b" : "span", {}, quantity(q).label)),
      ...listed.map((design) => compared(design, q, listed[0])),
    ]),
    ...row("samples", (design) => !modelled() && design.samples > 1 && design.samples),
    ...row("trials", (design) => !design.state && design.trials.map(([id]) => id).join(", ")),
    ...row("files", (design) => files(design) && element("td", { className: "folder" }, files(design))),
    ...row("note", (design) => design.note),
  ];
  table("details", ["", ...listed.map(heading)], rows, "Click a point or a row to see its parameters.");
}

/** The selection in the table's order: the baseline and the front first, unless a column has been chosen. */
function sorted() {
  const groups = Object.keys(study.plots.points);
  const key = (design) => (order.q === null ? [isBaseline(design) ? -1 : groups.indexOf(design.group), cost(design, 0)] : [0, position(design, order.q)]);
  const compare = ([[a, x]], [[b, y]]) => order.sign * (a - b) || (x === null) - (y === null) || order.sign * (x - y);
  return selected.map((design) => [key(design), design]).sort(compare).map(([, design]) => design);
}

function showDesigns() {
  const listed = sorted().slice(0, MOST_ROWS);
  const outputs = study.outputs.map((_, j) => firstOutput() + j).slice(0, 24);
  const columns = [...outputs, ...study.parameters.map((_, i) => 1 + i).slice(0, 24), ...descriptors().slice(0, 12)];
  const heading = (q) => {
    const onclick = () => ((order = { q, sign: order.q === q ? -order.sign : 1 }), refresh());
    const arrow = order.q === q ? (order.sign > 0 ? " ▲" : " ▼") : "";
    return element("button", { className: "bare", onclick }, (q === null ? "status" : quantity(q).label) + arrow);
  };
  const rows = listed.map((design) => [
    design.id, standing(design), ...columns.map((q) => written(design, q)), ...heldQuantities().map((q) => writtenHeld(design, q)),
  ]);
  const marked = listed.findIndex((design) => same(design, inView()));
  const headings = [...[0, null, ...columns].map(heading), ...heldQuantities().map(heldLabel)];
  table("designs", headings, rows, designs.size ? "No design is selected." : NOTHING, (place) => pick(listed[place]), marked);
  $("designs-note").textContent = !rows.length ? "" : sentences(
    "Click a heading to sort.",
    selected.length > rows.length && `The first ${rows.length} of ${count(selected.length)} are listed, and the CSV has them all.`,
    columns.length < study.plots.quantities.length - 1 && "The CSV has more columns.",
  );
}

/** Text gets an apostrophe first if a spreadsheet would take it for a formula, a number or a date. */
function csvCell(value) {
  if (typeof value !== "string") return String(value ?? "");
  const start = /^([=+\-@']|\p{C})/u.test(value.normalize("NFKC").trimStart()) || /^\p{C}/u.test(value);
  const odd = start || value !== value.trim() || /^(true|false|nan|inf|infinity|[.,]?\d[\d\s.,:/%ed+-]*)$/i.test(value);
  return `"${odd ? "'" : ""}${value.replaceAll('"', '""')}"`;
}

function download() {
  const columns = study.plots.quantities.map((_, q) => q).slice(1);
  const heading = (q) => (q >= firstOutput() && study.parameters.includes(quantity(q).name) ? "result." : "") + quantity(q).label;
  const ends = (value, half) => (Number.isFinite(half) && half ? [value - half, value + half] : [null, null]);
  const estimated = withIntervals() ? study.outputs.map((_, j) => firstOutput() + j) : [];
  const intervals = (design) => [
    ...estimated.flatMap((q) => ends(cell(design, q), margin(design, q))),
    ...heldQuantities().flatMap((q) => [held(design, q)[0], ...ends(...held(design, q))]),
  ];
  const ofIntervals = [
    ...estimated.flatMap((q) => ["low", "high"].map((end) => `${quantity(q).name}.${end}`)),
    ...heldQuantities().flatMap((q) => ["", ".low", ".high"].map((end) => `${quantity(q).name}.compared${end}`)),
  ];
  const rows = sorted().map((design) => [
    design.id, study.plots.groups[design.group], ...columns.map((q) => cell(design, q)), ...intervals(design),
    design.samples, design.trials.at(-1)?.[0], design.trials.at(-1)?.[1] || null, ...(baseline() ? [isBaseline(design)] : []),
  ]);
  const headings = ["design.id", "design.status", ...columns.map(heading), ...ofIntervals, "design.samples", "trial.id", "trial.folder", ...(baseline() ? ["design.baseline"] : [])];
  // Without the mark, Excel would read the file in the machine's code page.
  const lines = ["\ufeff", ...[headings, ...rows].map((row) => `${row.map(csvCell).join(",")}\r\n`)];
  const href = URL.createObjectURL(new Blob(lines, { type: "text/csv" }));
  const name = study.name.replace(/[^\p{L}\p{N}_-]+/gu, "_");
  element("a", { href, download: `${name}-${sampled() ? "sample" : "selection"}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
