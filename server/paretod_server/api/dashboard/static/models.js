"use strict";
// What the models say: slices, a contour, their accuracy, and advice.

let models = null; // the latest from the server, or those in the report

const trust = ({ exact, explained }) => (exact ? "exact" : explained >= 0.9 ? "good" : explained >= 0.5 ? "rough" : "poor");
const outputOf = (model) => firstOutput() + model.output;

function showAdvice() {
  const inert = models?.advice ?? [];
  // Where a parameter does nothing, it lies on a bound by chance.
  const pieces = [...study.plots.advice.filter((piece) => !inert.some((other) => other.quantity === piece.quantity)), ...inert];
  if (!outdated($("advice"), [pieces, totalDesigns() < 10, study.changeable])) return;
  const none = study.changeable ? "None is given, since what is true of this front may be false under other circumstances."
    : totalDesigns() < 10 ? "This needs ten designs with results." : "Nothing stands out about the bounds, the limits or the parameters.";
  $("advice").replaceChildren(pieces.length ? element("ul", {}, ...pieces.map(({ text }) => element("li", {}, text))) : element("p", {}, none));
}

function showAccuracy() {
  const outputs = models?.outputs ?? [];
  const fitted = outputs.filter(({ exact }) => !exact);
  const widened = !study.noisy || models?.circumstantial;
  const rows = outputs.map((model) => [
    quantity(outputOf(model)).label,
    element("td", { className: { good: "good", poor: "bad" }[trust(model)] ?? "" }, trust(model)),
    ...(model.exact ? ["", "", ""] : [explained(model), shown(model.error, 2), `× ${shown(model.widening, 2)}`]),
  ].slice(0, widened ? 5 : 4));
  const headings = ["output", "model", "R²", "typical error", "band widened"].slice(0, widened ? 5 : 4);
  table("accuracy", headings, rows, models?.reason ?? "Fitting the models…");
  const left = study.outputs.filter((_, j) => !outputs.some(({ output }) => output === j));
  const wild = fitted.filter((model) => model.wild).map((model) => `${model.wild} of ${study.outputs[model.output]}`);
  const most = count(Math.max(...fitted.map((model) => model.fitted)));
  $("accuracy-note").textContent = !fitted.length ? "" : sentences(
    models.circumstantial
      ? `Each model is judged by predicting each of up to ${most} of the study's own results from the others. It was tuned on them all, which flatters it.`
      : `Each model is fitted to up to ${most} designs, and judged on designs that it had not seen.`,
    study.changeable && "Each result is predicted for its own circumstances; for others the errors may be larger.",
    "R² is 1 if it predicts them perfectly, and 0 if it is no better than their mean.",
    study.noisy && "The errors include the noise in the results.",
    widened && "Where a model was too sure, its band is widened until it would have held 95% of them.",
    wild.length && `Values far from all others are left out: ${wild.join(", ")}.`,
    left.length && `There is no model of ${left.slice(0, 5).join(", ")}${left.length > 5 ? ` or ${left.length - 5} more` : ""}.`,
  );
}

/** Rounded down, so that no model looks perfect. */
const explained = (model) => (model.explained >= -1 ? (Math.floor(1000 * model.explained) / 1000).toFixed(3) : "under -1");

function modelLayout(extra) {
  const { font, paper_bgcolor, plot_bgcolor } = study.plots.templates.scatter.layout;
  return { font, paper_bgcolor, plot_bgcolor, showlegend: false, margin: { l: 60, r: 16, t: 26, b: 40 }, ...extra };
}

const designMarker = (x, y) => ({ x: [x], y: [y], mode: "markers", marker: { color: "#1c2430", size: 9, line: { color: "#fff", width: 1.5 } }, hoverinfo: "skip" });

function drawSlices(design, slices, place) {
  const output = outputOf(models.outputs[place]);
  const layout = modelLayout({ ...grid("slices", slices.length), shapes: [] });
  const seen = [position(design, output)];
  const data = slices.flatMap(({ parameters: [i], at, rows, mean: means, deviation }, n) => {
    const [panel, q, mean] = [n ? String(n + 1) : "", 1 + i, means[place]];
    // A catalogue has an axis of its own here, which begins with the design's row.
    const x = rows.length ? rows.map((_, k) => k) : at[0];
    const own = rows.length ? { tickvals: x, ticktext: rows.map((row) => plain(row, 14)), range: [-0.5, x.length - 0.5] } : {};
    const band = deviation[place].map((value) => 2 * value);
    const [low, high] = [-1, 1].map((sign) => mean.map((value, k) => (value === null ? null : value + sign * band[k])));
    seen.push(...low, ...high);
    layout[`xaxis${panel}`] = { ...quantity(q).axis, ...own, title: { text: plain(quantity(q).label, 26), font: { size: 12 }, standoff: 4 }, nticks: 5 };
    layout[`yaxis${panel}`] = { ...quantity(output).axis, title: { text: n % layout.grid.columns ? "" : plain(quantity(output).label, 20), font: { size: 12 }, standoff: 4 }, nticks: 5 };
    layout.shapes.push(...quantity(output).shapes.y.map((shape) => ({ ...shape, xref: `x${panel} domain`, yref: `y${panel}` })));
    const hovertemplate = `%{x}: %{y:.${quantity(output).digits - 1}~g} ± %{text:.2~g}<extra></extra>`;
    const curve = { name: "mean", x, y: mean, text: band, hovertemplate, mode: "lines", line: { color: BLUE } };
    const traces = quantity(q).choices
      ? [{ ...curve, mode: "markers", marker: { color: BLUE, size: 13 }, error_y: { array: band, color: "#7fa6d6" } }]
      : [bandTrace(x, low, high), curve];
    return [...traces, designMarker(rows.length ? 0 : position(design, q), position(design, output))].map((trace) => ({ ...trace, xaxis: `x${panel}`, yaxis: `y${panel}` }));
  });
  const known = seen.filter((value) => value !== null);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const pad = (high - low) / 15 || Math.abs(high) / 10 || 1;
  slices.forEach((_, n) => (layout[`yaxis${n ? n + 1 : ""}`].range = [low - pad, high + pad]));
  draw("slices", { data, layout });
}

/** One closed outline for each run of values, since a slice may have gaps. */
function bandTrace(x, low, high) {
  const runs = [[]];
  x.forEach((_, k) => (low[k] === null ? runs.push([]) : runs.at(-1).push(k)));
  const outline = (there, back) => runs.flatMap((run) => [...run.map((k) => there[k]), ...run.map((k) => back[k]).reverse(), null]);
  return { x: outline(x, x), y: outline(low, high), mode: "lines", fill: "toself", fillcolor: "#1f63b529", line: { width: 0 }, hoverinfo: "skip" };
}

/** Spends the colours on the feasible values, which are often a small part of an output's range. */
function colourRange(values) {
  const [zmin, zmax] = [Math.min(...values), Math.max(...values)];
  return values.length >= 40 && zmin < zmax ? { zmin, zmax, ncontours: 12 } : {};
}

function drawContours(design, { parameters, at: [x, y], mean, deviation }, place) {
  const [across, up] = parameters.map((i) => 1 + i);
  const model = models.outputs[place];
  const rows = (values) => y.map((_, k) => values.slice(k * x.length, (k + 1) * x.length));
  const smooth = !quantity(across).choices && !quantity(up).choices;
  const feasible = mean[place].map((_, k) => models.outputs.every((other, n) => {
    const [least, most] = quantity(outputOf(other)).limits ?? [];
    return !(mean[n][k] < (least ?? NaN) || mean[n][k] > (most ?? NaN));
  }));
  // Plotly would paint over the designs that input constraints rule out, unless it is told not to.
  const surface = (z, colorscale) => ({
    type: smooth ? "contour" : "heatmap", x, y, z: rows(z), colorscale, connectgaps: false,
    line: { width: 0.5, color: "#ffffff80" }, colorbar: { thickness: 10, outlinewidth: 0, exponentformat: "e" },
    hovertemplate: `%{x}, %{y}: %{z:.${quantity(outputOf(model)).digits - 1}~g}<extra></extra>`,
  });
  const limits = !smooth ? [] : models.outputs.flatMap((other, k) =>
    (quantity(outputOf(other)).limits ?? []).flatMap((value, side) => (value === null ? [] : [{
      type: "contour", x, y, z: rows(mean[k]), connectgaps: false, hoverinfo: "skip", fillcolor: "#ffffff99",
      contours: { type: "constraint", operation: side ? "<=" : ">=", value }, line: { color: "#d1495b", width: 2, dash: "dash" },
    }])),
  );
  const side = (q, values) => {
    const ends = [values[0], values.at(-1)].map(quantity(q).log ? Math.log10 : Number);
    return { ...quantity(q).axis, showgrid: false, ...(smooth ? { range: ends } : { range: undefined }) };
  };
  const marker = { ...designMarker(position(design, across), position(design, up)), cliponaxis: false };
  const layout = (text) => modelLayout({
    height: 360, xaxis: side(across, x), yaxis: side(up, y), title: { text, font: { size: 13 }, y: 1, yanchor: "top", pad: { t: 6 } },
  });
  const name = plain(quantity(outputOf(model)).label, 28);
  const colours = smooth ? colourRange(mean[place].filter((value, k) => value !== null && feasible[k])) : {};
  draw("contour", { data: [{ ...surface(mean[place], "Viridis"), ...colours }, ...limits, marker], layout: layout(model.exact ? name : `predicted ${name}`) });
  const doubt = surface(deviation[place].map((value) => value && 2 * value), [[0, "#fdf6ec"], [1, "#b85c00"]]);
  draw("doubt", { data: model.exact ? [] : [doubt, marker], layout: layout("its uncertainty, ±") });
  return smooth && feasible.includes(false);
}

function showWhatIf() {
  const design = inView();
  const around = design && !design.state ? models?.designs[design.id] : null;
  // Until the answer for another design has come, the last one stays, greyed, under its own title.
  const waiting = live() && design && !design.state && design.group !== "outside" && around === undefined;
  $("what-if").classList.toggle("stale", Boolean(waiting));
  if (waiting && $("slices").data) return;
  const outputs = (models?.outputs ?? []).map((model, place) => [place, quantity(outputOf(model)).label]);
  const place = menu("modelled", outputs, Math.max(models?.outputs.findIndex(({ exact }) => !exact) ?? 0, 0));
  if (!outdated($("what-if"), [design, around, study.caption, place, models?.outputs, models?.reason, $("slices").clientWidth])) return;
  $("what-if-title").textContent = around ? `What if design ${design.id} were changed?` : "What if?";
  $("what-if-menus").hidden = !around;
  $("contours").hidden = !around?.contour;
  if (!around) {
    const held = Object.keys(models?.designs ?? {}).join(", ");
    const why = !models ? "Fitting the models…" : models.reason ||
      (live() || !held ? "Click a design within the search space." : `A report has this for designs ${held}. The dashboard has it for any.`);
    $("trust").textContent = $("what-if-note").textContent = "";
    return draw("slices", { data: [] }, why);
  }
  const model = models.outputs[place];
  const { name, unit } = quantity(outputOf(model));
  const verdict = { good: "predicts well", rough: "is only a rough guide", poor: "is not to be trusted yet" }[trust(model)];
  $("trust").className = trust(model) === "poor" ? "bad" : "";
  $("trust").textContent = model.exact ? `${name} follows exactly from its formula.`
    : `The model of ${name} ${verdict}: ${models.circumstantial ? "with each result left out in turn" : "on designs that it had not seen"}, R² was ${explained(model)} and the typical error ${sentences(shown(model.error, 2), unit)}.`;
  drawSlices(design, around.slices, place);
  ["contour-x", "contour-y"].forEach((id, n) => {
    menu(id, around.free.map((i) => [i, quantity(1 + i).label]));
    Object.assign($(id), { value: around.contour?.parameters[n], disabled: !live() }).parentNode.hidden = !around.contour;
  });
  const limited = around.contour && drawContours(design, around.contour, place);
  $("what-if-note").textContent = sentences(
    modelled() && `${study.caption}.`,
    `Parameters that a plot does not vary stay as they are in the design, whose ${modelled() ? "value" : "result"} is the black dot.`,
    around.slices.some(({ rows }) => rows.length) && "A catalogue's slice has the rows that are most like the design's own.",
    study.plots.quantities.some(({ safe }) => safe) && "These are predictions, and do not show that a setting is safe to run.",
    !model.exact && "Bands and ± are two standard deviations.",
    limited && "Beyond the red dashes, the models expect a limit to be broken, and values may run off the colour scale.",
    [...around.slices, around.contour].some((cut) => cut?.mean[place].includes(null)) && "Gaps are designs that the input constraints rule out.",
  );
}

function showModels() {
  showAdvice();
  showAccuracy();
  showSources();
  showWhatIf();
}
