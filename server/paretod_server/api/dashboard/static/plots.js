"use strict";
// The plots of results.

const NOTHING = "No design has a result yet.";

/** The ends of each run of true values. */
function runs(flags) {
  const edges = [...flags, false].flatMap((flag, i) => (flag === Boolean(flags[i - 1]) ? [] : [i - 0.5]));
  return edges.flatMap((edge, i) => (i % 2 ? [] : [[edge, edges[i + 1]]]));
}

/** The band that a quantity's range makes across a plot. */
function bands(q, letter, panel = "") {
  const [range, { span, log }, across] = [ranges.get(q), quantity(q), letter === "x" ? "y" : "x"];
  if (!range) return [];
  const [least, most] = log ? [span[0] / 1e3, span[1] * 1e3] : [span[0] - 9 * (span[1] - span[0]), span[1] + 9 * (span[1] - span[0])];
  const ends = range.choices ? runs(quantity(q).choices.map((choice) => range.choices.has(choice))) : [[Math.max(range.low, least), Math.min(range.high, most)]];
  return ends.filter(([low, high]) => low <= high).map(([low, high]) => ({
    ...SHADE,
    [`${letter}ref`]: letter + panel, [`${letter}0`]: low, [`${letter}1`]: high,
    [`${across}ref`]: `${across}${panel} domain`, [`${across}0`]: 0, [`${across}1`]: 1,
  }));
}

/** A quantity's axis, if need be stretched to reach every design. */
function axisOf(q, stretched) {
  const { axis, span, log, choices } = quantity(q);
  if (!stretched || choices || log) return axis;
  let [low, high] = span;
  for (const design of designs.values()) {
    const at = position(design, q) ?? low;
    [low, high] = [Math.min(low, at), Math.max(high, at)];
  }
  return { ...axis, range: [low - (high / 20 - low / 20), high + (high / 20 - low / 20)] };
}

function drawScatter(groups) {
  const template = structuredClone(study.plots.templates.scatter);
  const best = template.data.find(({ meta }) => meta.group === "front");
  const [x, y] = ["x", "y"].map((letter) => menu(letter, everyQuantity(), best.meta[letter]));
  const colour = menu("colour", [["", "none"], ...everyQuantity()], best.meta.colour ?? "");
  const [solid, stretched] = [colour !== "" && $("solid").checked, $("distant").checked];
  $("solid-label").hidden = colour === "";
  $("third").textContent = solid ? "z" : "colour";
  $("front-title").textContent = single() ? "Results" : "Front";

  delete best.meta.colour;
  if (colour !== "" && !solid) {
    const { title, tickvals, ticktext } = quantity(colour).axis;
    const colorbar = { title: { text: title.text, side: "right" }, tickvals, ticktext, thickness: 10, outlinewidth: 0, exponentformat: "e" };
    // With one objective the best design stands alone, so the others take the colour.
    const tinted = single() ? template.data.find(({ meta }) => meta.group === "dominated") : best;
    Object.assign(tinted.marker, { colorscale: "Viridis", colorbar });
    tinted.meta.colour = colour;
  }
  const unlisted = [x, y].filter((q) => !["design", "objective", "constraint"].includes(quantity(q).kind));
  for (const trace of template.data) {
    Object.assign(trace.meta, { x, y, unlisted }, solid && { z: colour });
    trace.hovertemplate = trace.hovertemplate.replace("<extra>", unlisted.length ? "%{hovertext}<extra>" : "<extra>");
    if (!solid) continue;
    const symbol = { "x-thin": "cross", star: "diamond", "triangle-up-open": "diamond-open" }[trace.marker.symbol] ?? trace.marker.symbol;
    Object.assign(trace, { type: "scatter3d" }).marker = { ...trace.marker, symbol, size: 0.55 * trace.marker.size };
  }
  const { xaxis, yaxis, shapes, ...layout } = template.layout;
  layout.uirevision = [x, y, solid, stretched].join();
  if (solid) {
    const side = (q) => ({ ...axisOf(q, stretched), title: { text: plain(quantity(q).name, 20) }, gridcolor: "#b9c1cc" });
    const camera = { eye: { x: 1.6, y: 1.6, z: 1.1 }, center: { x: 0, y: 0, z: -0.15 } };
    const scene = { xaxis: side(x), yaxis: side(y), zaxis: side(colour), aspectmode: "cube", camera };
    Object.assign(layout, { scene, dragmode: "turntable", margin: { l: 0, r: 0, t: 30, b: 0 } });
  } else {
    const lines = [...quantity(x).shapes.x, ...quantity(y).shapes.y];
    Object.assign(layout, { xaxis: axisOf(x, stretched), yaxis: axisOf(y, stretched), shapes: [...bands(x, "x"), ...bands(y, "y"), ...lines] });
  }
  const figure = filled({ data: template.data, layout }, groups);
  draw("front", figure, designs.size ? "No group is ticked." : NOTHING, solid ? null : (box) => (brush(x, box.x), brush(y, box.y)));
  noteScatter(solid ? [x, y, colour] : [x, y], groups, stretched);
}

function noteScatter(axes, groups, stretched) {
  const { points } = study.plots;
  const beyond = (design, q) => {
    const [at, { log, axis }] = [position(design, q), quantity(q)];
    return !log && at !== null && (at < axis.range[0] || at > axis.range[1]);
  };
  const distant = stretched ? 0 : selected.filter((design) => axes.some((q) => beyond(design, q))).length;
  const lacking = selected.filter((design) => axes.some((q) => position(design, q) === null)).length;
  const kinds = new Set(axes.length > 2 ? [] : axes.flatMap((q) => quantity(q).lines.map(([kind]) => kind)));
  const words = { bound: "Dotted lines are bounds.", limit: "Red dashes are limits.", target: "Green dashes are targets." };
  $("front-note").textContent = !designs.size ? "" : sentences(
    !points.front.total && !points.dominated.total && (study.changeable ? "By the models, no design is feasible here." : "No design is feasible yet."),
    baselineNote(),
    axes.length < 3 && "Drag a box to select.",
    "Click a design to see it.",
    ...[...kinds].map((kind) => words[kind]),
    ...axes.filter((q) => quantity(q).compared).map((q) => `The limit on ${quantity(q).name} is for its ${quantity(q).compared}, which the tables show.`),
    withIntervals() && points.front.total && "Bars are 95% intervals.",
    modelled() ? "A design that seems as good as the front is grey if the models are less sure of it, or of its limits."
      : study.noisy && "A design is grey until a second trial or told errors confirm it.",
    (sampled() || Object.values(groups).some((listed) => listed.length > 1500)) && "An even sample is drawn.",
    study.maximized.length > 3 && "The front is that of all the objectives, not only of those in view.",
    distant && `Tick “distant designs” to see ${count(distant)} more.`,
    lacking && `Designs with no such value: ${count(lacking)}.`,
  );
}

function drawParallel(groups) {
  const template = study.plots.templates.parallel;
  const { axes } = template.data[0].meta;
  const marks = axes.flatMap((q, x) =>
    bands(q, "y").map((band) => ({
      ...band, xref: "x", x0: x - 0.07, x1: x + 0.07, y0: height(q, band.y0), y1: height(q, band.y1),
      fillcolor: "#1f63b540", line: { color: BLUE, width: 1 }, layer: "above",
    })),
  );
  $("parallel").style.minWidth = `${90 * axes.length}px`;
  const figure = filled({ ...template, layout: { ...template.layout, shapes: [...template.layout.shapes, ...marks] } }, groups);
  draw("parallel", figure, designs.size ? "No group is ticked." : NOTHING, (box) => {
    const q = axes[Math.min(Math.max(Math.round((box.x[0] + box.x[1]) / 2), 0), axes.length - 1)];
    brush(q, box.y.map((share) => fromHeight(q, share)));
  });
  const drawn = template.data.every(({ meta }) => meta.group === "unselected" || groups[meta.group].length <= meta.most);
  $("parallel-note").textContent = !designs.size ? "" : sentences(
    "Each line is a design. Drag along an axis to select a range of it. Arrows point to better values, and red bars are limits.",
    !drawn && "An even sample of the selection is drawn.",
  );
}

function drawAlong(groups) {
  const template = structuredClone(study.plots.templates.parameters);
  const options = objectives().map((q) => [q, quantity(q).label]);
  const against = menu("against", options);
  $("against-label").hidden = single();
  $("along-title").textContent = single() ? "The objective against each parameter" : "Parameters along the front";
  const panels = new Map(template.data.map(({ xaxis, meta }) => [xaxis.slice(1), meta]));
  const { layout } = template;
  if (!single()) {
    groups = { ...groups, unselected: groups.unselected.filter(({ group }) => group === "front") };
    groups.picked = groups.picked.filter(({ group }) => group === "front");
    template.data.forEach(({ meta }) => (meta.x = against));
    layout.shapes = layout.shapes.filter(({ xref }) => xref.endsWith("domain"));
    [...panels].forEach(([panel, { y }], place) => {
      const title = { text: plain(quantity(against).label, 26), font: { size: 12 }, standoff: 4 };
      layout[`xaxis${panel}`] = { ...quantity(against).axis, title, nticks: 5, range: undefined };
      layout.annotations[place].text = plain(study.plots.rules[against - firstOutput()][y - 1]);
    });
  }
  for (const [panel, { x, y }] of panels) layout.shapes.push(...(single() ? bands(x, "x", panel) : bands(y, "y", panel)));
  Object.assign(layout, grid("along", panels.size), { uirevision: against });
  const enough = single() || study.plots.points.front.total > 1;
  draw("along", enough ? filled(template, groups) : { data: [] }, single() ? NOTHING : "This needs two designs on the front.", (box) => {
    const letter = single() ? "x" : "y";
    const name = Object.keys(box).find((axis) => axis.startsWith(letter));
    brush(panels.get(name.slice(1))[letter], box[name]);
  });
  const free = study.plots.quantities.filter(({ kind, fixed }) => kind === "parameter" && !fixed).length;
  $("along-note").textContent = !$("along").data ? "" : sentences(
    !single() && "The words above each plot describe the whole front: they are the design rules that the study has found so far.",
    "Dotted lines are bounds. Drag a box to select a range of a parameter.",
    panels.size < free && `The ${panels.size} that matter most of ${free} are shown.`,
  );
}

function drawProgress() {
  const { progress, templates } = study.plots;
  draw("progress", structuredClone(templates.progress), "This needs a feasible design.");
  $("verdict").textContent = progress?.verdict ?? "";
  const name = (j) => (study.targets[j] === null ? study.outputs[j] : `|${study.outputs[j]} − ${shown(study.targets[j])}|`);
  const reference = progress?.reference.map((value, j) => `${name(j)} = ${shown(value, 4)}`);
  const how = progress?.estimated || modelled() || reference?.length > 3 ? "estimated" : "measured";
  $("progress-note").textContent = !progress ? "" : sentences(
    !single() && `The hypervolume is the room that the front has won, ${how} up to ${reference.join(", ")}.`,
    withIntervals() && `Each design counts from its first trial, at today's estimate${study.context.length ? " for the context shown" : ""}.`,
  );
}

function drawImportance() {
  const { importances, templates } = study.plots;
  draw("importance", structuredClone(templates.importance), "This needs eight designs whose values differ.");
  const poor = study.outputs.filter((_, j) => importances[j] && !(importances[j].fit > 0.3));
  const rows = templates.importance.data[0]?.z.length;
  $("importance-note").textContent = !rows ? "" : sentences(
    "Each parameter's share of an objective's variation among the designs tried, by a random forest.",
    modelled() && "It rests on the estimates shown here, so it is no better than the models.",
    study.changeable && "It may not hold under other circumstances.",
    rows < study.parameters.length && `The first ${rows} of ${study.parameters.length} are shown.`,
    poor.length && `Do not rely on it yet for ${poor.join(", ")}, which it predicts poorly.`,
  );
}
