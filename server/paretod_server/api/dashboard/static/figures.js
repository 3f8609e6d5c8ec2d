"use strict";
// Fills the server's templates with the selected designs, and draws figures.

const BLUE = "#1f63b5";
const SHADE = { type: "rect", fillcolor: "#1f63b51c", line: { width: 0 }, layer: "below" };

function thinned(listed, most) {
  if (listed.length <= most) return listed;
  return Array.from({ length: most }, (_, i) => listed[Math.round((i * (listed.length - 1)) / (most - 1 || 1))]);
}

/** The designs of each of the templates' groups. */
function grouped() {
  const groups = { unselected: [], front: [], dominated: [], infeasible: [], outside: [] };
  const chosen = new Set(selected);
  for (const design of designs.values()) {
    if (!hiddenGroups.has(design.group)) groups[chosen.has(design) ? design.group : "unselected"].push(design);
  }
  const one = (design) => (design && !design.state ? [design] : []);
  return { ...groups, baseline: one(baseline()), choices: choices(), weighted: one(weighted()), picked: one(inView()) };
}

/** Of a position on an axis of the parallel coordinates. A distant one stops just past the end. */
function height(q, at) {
  const { span, log } = quantity(q);
  const [low, high, own] = [...span, at].map(log ? Math.log : (value) => value / 2);
  return at === null || Number.isNaN(own) ? null : Math.min(Math.max(high > low ? (own - low) / (high - low) : 0.5, -0.03), 1.03);
}

function fromHeight(q, share) {
  const { span: [low, high], log, choices } = quantity(q);
  if (!choices && (share < 0 || share > 1)) return Math.sign(share) * Infinity;
  return log ? low * (high / low) ** share : low * (1 - share) + high * share;
}

function filledTrace(template, groups) {
  const { group, most, axes, colour, unlisted } = template.meta;
  const [trace, listed] = [structuredClone(template), thinned(groups[group], most)];
  const hovered = (design) => [design.id, ...design.values.slice(0, 12), ...design.margins.slice(0, 12).map(plusMinus)];
  if (axes) {
    const each = (value) => listed.flatMap((design, rank) => [...axes.map((q, x) => value(design, q, x, rank)), null]);
    return Object.assign(trace, {
      x: each((design, q, x) => x),
      y: each((design, q) => height(q, position(design, q))),
      customdata: each(hovered),
      text: group === "choices" ? each((design, q, x, rank) => (x ? "" : `${rank + 1} `)) : undefined,
    });
  }
  trace.customdata = listed.map(hovered);
  if (unlisted?.length) trace.hovertext = listed.map((design) => unlisted.map((q) => `<br>${plain(quantity(q).label)}: ${plain(written(design, q))}`).join(""));
  if (group === "choices") trace.text = listed.map((_, rank) => String(rank + 1));
  if (listed.length > 200) trace.marker.size *= 0.6;
  for (const letter of ["x", "y", "z"].filter((key) => key in template.meta)) {
    const q = template.meta[letter];
    trace[letter] = listed.map((design) => position(design, q));
    if (trace[`error_${letter}`]) trace[`error_${letter}`] = { ...trace[`error_${letter}`], array: listed.map((design) => margin(design, q)) };
  }
  const tints = colour === undefined ? [] : listed.map((design) => position(design, colour));
  if (tints.length > 1) trace.marker.color = tints.map((tint) => tint ?? NaN);
  else delete trace.marker.colorbar;
  return trace;
}

function filled({ data, layout }, groups) {
  const traces = data.filter(({ meta }) => groups[meta.group].length).map((trace) => filledTrace(trace, groups));
  return { data: traces, layout };
}

/** The layout of so many panels, in as many columns as an element has room for. */
function grid(id, panels) {
  const rows = Math.ceil(panels / Math.max(Math.floor($(id).clientWidth / 290), 1)) || 1;
  const columns = Math.max(Math.ceil(panels / rows), $(id).clientWidth > 600 ? 2 : 1);
  return { height: 20 + 220 * rows, grid: { rows, columns, pattern: "independent", xgap: 0.25, ygap: 0.4 } };
}

/** Draws a figure, or says that it is `empty`. `onBrush` takes the x and y ranges of a drag. */
function draw(id, { data, layout }, empty, onBrush) {
  const target = $(id);
  if (!data.length) {
    Plotly.purge(target);
    return target.replaceChildren(...(empty ? [element("p", {}, empty)] : []));
  }
  const fresh = !target.data;
  if (fresh) target.replaceChildren();
  // Plotly writes into what it is given. Its own selection gives way to the shared one.
  const own = structuredClone(layout);
  own.legend = { ...own.legend, itemclick: false, itemdoubleclick: false };
  const brushing = onBrush ? { dragmode: "select", selectdirection: "d", selections: [], selectionrevision: performance.now() } : {};
  const tools = id === "front" && !layout.scene;
  Plotly.react(target, data, { uirevision: id, dragmode: false, ...brushing, ...own }, {
    responsive: true,
    displaylogo: false,
    showTips: false,
    modeBarButtons: [["select2d", "zoom2d", "pan2d", "resetScale2d", "toImage"]],
    displayModeBar: tools ? "hover" : false,
  });
  target.onBrush = onBrush;
  if (!fresh) return;
  target.on("plotly_selected", (event) => event?.range && target.onBrush?.(event.range));
  target.on("plotly_click", ({ points: [point] }) => designs.has(point.customdata?.[0]) && pick(designs.get(point.customdata[0])));
}
