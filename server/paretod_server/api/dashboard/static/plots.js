"use strict";

const GROUPS = {
  infeasible: { colour: "#d1495b", symbol: "x-thin", size: 7, opacity: 0.6, lines: 40 },
  dominated: { colour: "#a9b2bf", symbol: "circle", size: 6, opacity: 0.7, lines: 60 },
  front: { colour: "#1f63b5", symbol: "circle", size: 9, opacity: 1, lines: 200 },
  choices: { colour: "#e07b00", symbol: "circle-open", size: 19, opacity: 1, lines: 50 },
};
const AXIS = { gridcolor: "#eceff3", zeroline: false, automargin: true, exponentformat: "e" };

function draw(id, traces, layout, empty) {
  const target = $(id);
  if (!traces.length) {
    Plotly.purge(target);
    return target.replaceChildren(element("p", {}, empty));
  }
  if (!target.data) target.replaceChildren();
  return Plotly.react(
    target,
    traces,
    {
      font: { family: "system-ui, sans-serif", size: 12, color: "#1c2430" },
      margin: { l: 50, r: 16, t: 10, b: 40 },
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", itemsizing: "constant" },
      hovermode: "closest",
      uirevision: id, // keeps the user's zoom through updates
      ...layout,
    },
    {
      responsive: true,
      displaylogo: false,
      modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "toImage"]],
      displayModeBar: id === "front" && !layout.scene ? "hover" : false,
    },
  );
}

function axisTitle(study, j) {
  const better = study.targets[j] === null ? (study.maximized[j] ? "higher" : "lower") : `closer to ${shown(study.targets[j])}`;
  return { text: `${plain(labels(study, "outputs")[j])} (${better} is better)` };
}

/** An objective's name and value where only one direction can be better: for a target, the distance. */
function oneWayName(study, j) {
  return study.targets[j] === null ? study.outputs[j] : `|${study.outputs[j]} − ${shown(study.targets[j])}|`;
}

function oneWay(study, design, j) {
  return study.targets[j] === null ? design.values[j] : Math.abs(design.values[j] - study.targets[j]);
}

function label(study, design) {
  const values = labels(study, "outputs").slice(0, 12).map((name, j) => `${plain(name)}: ${estimate(design, j)}`);
  return [`Design ${design.id}`, ...values].join("<br>");
}

/** The view is the objective that gives the colour, or "3d". */
function scatter(study, groups, view) {
  const m = study.maximized.length;
  const solid = view === "3d";
  const tint = m === 3 && !solid ? Number(view) : null;
  const axes = study.maximized.map((_, j) => j).filter((j) => j !== tint);
  const letters = m === 1 ? ["y"] : ["x", "y", "z"];
  const traces = groups.map(([name, designs]) => {
    const { colour, symbol, opacity, size } = GROUPS[name];
    const shrink = (designs.length > 200 ? 0.6 : 1) * (solid ? 0.55 : 1);
    const trace = {
      name,
      type: solid ? "scatter3d" : "scatter",
      mode: name === "choices" ? "markers+text" : "markers",
      x: designs.map((design) => design.id),
      text: designs.map((_, place) => String(place + 1)),
      textposition: "top right",
      textfont: { color: "#a85a00", size: 14 },
      cliponaxis: name !== "choices",
      hovertext: designs.map((design) => label(study, design)),
      hoverinfo: "text",
      customdata: designs,
      marker: {
        color: colour,
        opacity,
        size: size * shrink,
        symbol: solid && name === "infeasible" ? "cross" : symbol,
        line: { color: colour, width: { infeasible: 1.2, choices: 2.5 }[name] ?? 0 },
      },
    };
    axes.forEach((j, i) => {
      trace[letters[i]] = designs.map((design) => design.values[j]);
      if (name !== "front" || !study.noisy) return;
      const array = designs.map((design) => Number(design.margins[j]) || 0);
      trace[`error_${letters[i]}`] = { array, color: "#7fa6d6", thickness: 1, width: 0 };
    });
    if (name === "front" && tint !== null && designs.length > 1) {
      Object.assign(trace.marker, {
        color: designs.map((design) => design.values[tint]),
        colorscale: "Viridis",
        colorbar: { title: { ...axisTitle(study, tint), side: "right" }, thickness: 10, outlinewidth: 0 },
      });
    }
    return trace;
  });
  const layout = { xaxis: { ...AXIS, title: { text: "design" } } };
  axes.forEach((j, i) => {
    const title = solid ? { text: plain(study.outputs[j], 20) } : axisTitle(study, j);
    layout[`${letters[i]}axis`] = { ...AXIS, title, ...focus(groups, j), ...(solid ? { gridcolor: "#b9c1cc" } : {}) };
  });
  return [traces, solid ? { scene: { ...layout, aspectmode: "cube" } } : layout];
}

/** A range that leaves out distant designs, where they would squeeze the front into a corner. */
function focus(groups, j) {
  const values = (wanted) => groups.filter(wanted).flatMap(([, all]) => all.map((d) => d.values[j]));
  const [best, every] = [values(([name]) => name === "front"), values(() => true)];
  const [low, high] = [Math.min(...best), Math.max(...best)];
  if (best.length < 5 || !(Math.max(...every) - Math.min(...every) > 3 * (high - low))) return {};
  const pad = (high - low) / 12;
  const near = every.filter((value) => value > low - 9 * pad && value < high + 9 * pad);
  return pad ? { range: [Math.min(...near) - pad, Math.max(...near) + pad] } : {};
}

/** Lines, since Plotly's own parallel coordinates cannot be clicked. Better is always up. */
function parallel(study, groups) {
  const columns = study.maximized.map((_, j) => j);
  const thinned = groups.map(([name, designs]) => {
    const stride = Math.ceil(designs.length / GROUPS[name].lines);
    return [name, designs.filter((_, i) => i % stride === 0)];
  });
  const best = thinned.filter(([name]) => name === "front" || name === "choices");
  const scaled = (best[0]?.[1].length > 4 ? best : thinned).flatMap(([, designs]) => designs);
  const ranges = columns.map((j) => {
    const values = scaled.map((design) => oneWay(study, design, j));
    const range = [Math.max(...values), Math.min(...values)];
    return study.maximized[j] ? range.reverse() : range;
  });
  const height = (value, [worst, top]) => (worst === top ? 0.5 : (value - worst) / (top - worst));
  const traces = thinned.map(([name, designs]) => {
    const each = (value) => designs.flatMap((design) => [...columns.map((j) => value(design, j)), null]);
    const chosen = name === "choices";
    return {
      name,
      mode: "lines+markers",
      x: each((_, j) => j),
      y: each((design, j) => height(oneWay(study, design, j), ranges[j])),
      customdata: each((design) => design),
      hovertext: each((design) => label(study, design)),
      hoverinfo: "text",
      visible: name === "front" || chosen || !best.length ? true : "legendonly",
      opacity: chosen ? 1 : designs.length > 50 ? 0.3 : 0.6,
      line: { color: GROUPS[name].colour, width: chosen ? 3 : 1, dash: name === "infeasible" ? "dot" : "solid" },
      marker: { size: chosen ? 7 : 3 },
      error_y: {
        visible: study.noisy && chosen,
        array: each((d, j) => Math.abs(d.margins[j] / (ranges[j][1] - ranges[j][0])) || 0),
      },
    };
  });
  const annotations = ranges.flatMap((range, x) =>
    range.map((value, y) => ({ x, y, text: shown(value, 3), showarrow: false, yshift: y ? 14 : -14, bgcolor: "#fff" })),
  );
  const ticktext = columns.map((j) => plain(oneWayName(study, j), 18));
  return [
    traces,
    {
      annotations,
      xaxis: { ...AXIS, tickvals: columns, ticktext, gridcolor: "#8a94a3", range: [-0.3, columns.length - 0.7] },
      yaxis: { range: [-0.08, 1.08], showticklabels: false, showgrid: false, zeroline: false, title: { text: "better →" } },
    },
  ];
}

function drawFront(study, choices, onPick) {
  const m = study.maximized.length;
  const { points } = study.plots;
  const groups = Object.keys(GROUPS)
    .map((name) => [name, name === "choices" ? choices : points[name].designs])
    .filter(([, designs]) => designs.length);
  const views = [2, 1, 0].map((j) => [j, `colour by ${study.outputs[j]}`]);
  const view = m === 3 ? menu("view", [...views, ["3d", "3-D"]]) : "";
  $("view").hidden = m !== 3 || !groups.length;
  const [traces, layout] = m > 3 ? parallel(study, groups) : scatter(study, groups, view);
  const focused = m <= 3 && Boolean(layout.xaxis?.range || layout.yaxis?.range);
  const settings = { ...layout, height: 500, showlegend: true, uirevision: `view ${view}` };
  draw("front", traces, settings, "No design has a result yet.")?.then((plot) => {
    plot.removeAllListeners("plotly_click");
    plot.on("plotly_click", ({ points: [point] }) => point.customdata && onPick(point.customdata));
  });

  const tally = Object.entries(points).filter(([, group]) => group.total);
  const words = { front: "on the front", dominated: study.noisy ? "dominated or unconfirmed" : "dominated" };
  const thinned = tally.some(([name, { total, designs }]) => total > (m > 3 ? GROUPS[name].lines : designs.length));
  $("front-note").textContent = !tally.length ? "" : [
    `${tally.map(([name, { total }]) => `${count(total)} ${words[name] ?? name}`).join(", ")}.`,
    !points.front.total && !points.dominated.total && "No design is feasible yet.",
    thinned && "An even sample of them is drawn.",
    study.noisy && points.front.total && "Bars are 95% intervals.",
    layout.scene && "Distant designs may be cut off.",
    focused && "Double-click to see distant designs.",
  ].filter(Boolean).join(" ");
}

function verdict({ evaluations, shares, value }) {
  const total = evaluations.at(-1);
  if (!value) return "No design is better than the reference point in every objective yet.";
  if (total < 10) return "It is too early to tell.";
  const then = evaluations.findLastIndex((n) => n <= 0.8 * total);
  const gain = 1 - shares[then];
  const fact = `the last ${count(total - evaluations[then])} evaluations brought ${percent(gain)} of the hypervolume.`;
  return `${gain >= 0.02 ? "Still improving" : gain >= 0.005 ? "Slowing down" : "It has levelled off"}: ${fact}`;
}

function drawProgress(study) {
  const { progress } = study.plots;
  const scale = typeof progress?.value === "number" ? progress.value : 1;
  const trace = progress && {
    x: progress.evaluations,
    y: progress.shares.map((share) => share * scale),
    mode: progress.evaluations.length > 1 ? "lines" : "markers",
    line: { color: GROUPS.front.colour, shape: "hv" },
    hovertemplate: "%{y:.5g} after %{x}<extra></extra>",
  };
  const few = progress?.evaluations.length < 6 ? { dtick: 1, range: [0, 6] } : {};
  const layout = {
    height: 280,
    xaxis: { ...AXIS, ...few, tickformat: ",d", title: { text: "evaluations" }, rangemode: "tozero" },
    yaxis: { ...AXIS, title: { text: "hypervolume" }, rangemode: "nonnegative", ...(few.dtick && scale ? { range: [0, 1.2 * scale] } : {}) },
  };
  draw("progress", trace ? [trace] : [], layout, "This needs a design on the front.");
  $("verdict").textContent = progress ? verdict(progress) : "";
  const reference = progress?.reference.map((value, j) => `${oneWayName(study, j)} = ${shown(value, 4)}`);
  $("progress-note").textContent = !progress ? "" : [
    `${progress.estimated || reference.length > 3 ? "Estimated" : "Measured"} up to ${reference.join(", ")}.`,
    study.noisy && "Each design counts from its first trial, at today's estimate.",
  ].filter(Boolean).join(" ");
}

function drawImportance(study) {
  const fitted = study.plots.importances.map((found, j) => found && { ...found, j }).filter(Boolean);
  const weight = (i) => Math.max(...fitted.map(({ shares }) => shares[i]));
  const rows = study.parameters.map((_, i) => i).sort((a, b) => weight(b) - weight(a)).slice(0, 12);
  const z = rows.map((i) => fitted.map(({ shares }) => shares[i]));
  const ticks = (names) => ({ tickvals: names.map((_, i) => i), ticktext: names, automargin: true, zeroline: false, showgrid: false, ticks: "", fixedrange: true });
  const trace = {
    type: "heatmap",
    z,
    text: z.map((row) => row.map((share) => `${Math.round(100 * share)}%`)),
    texttemplate: "%{text}",
    hoverinfo: "none",
    zmin: 0,
    zmax: 1,
    xgap: 2,
    ygap: 2,
    showscale: false,
    colorscale: [[0, "#f4f7fc"], [1, GROUPS.front.colour]],
  };
  const layout = {
    height: Math.min(70 + 50 * rows.length, 310),
    margin: { l: 10, r: 10, t: 30, b: 6 },
    xaxis: { ...ticks(fitted.map(({ j }) => plain(study.outputs[j], 18))), side: "top" },
    yaxis: { ...ticks(rows.map((i) => plain(study.parameters[i], 24))), autorange: "reversed" },
  };
  draw("importance", fitted.length ? [trace] : [], layout, "This needs eight designs whose values differ.");
  const poor = fitted.filter(({ fit }) => !(fit > 0.3)).map(({ j }) => study.outputs[j]);
  $("importance-note").textContent = !fitted.length ? "" : [
    "Each parameter's share of an objective's variation among the designs tried, by a random forest.",
    rows.length < study.parameters.length && `The first ${rows.length} of ${study.parameters.length} are shown.`,
    poor.length && `Do not rely on it yet for ${poor.join(", ")}, which it predicts poorly.`,
  ].filter(Boolean).join(" ");
}
