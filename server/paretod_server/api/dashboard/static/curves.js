"use strict";
// What trials have reported on the way.

const CURVE_COLOURS = { completed: "#9aa5b4", failed: "#c2412d", stopped: "#d98a00", running: BLUE };

function drawCurves() {
  const { outputs, trials } = study.curves ?? { outputs: [] };
  $("curves-card").hidden = !outputs.length;
  if (!outputs.length) return;
  const j = menu("curve", outputs.map((name, i) => [i, name]));
  const points = ({ id, shares, values }) => shares.map((share, i) => [share, values[j][i], id]).filter(([, y]) => y !== null);
  const data = Object.entries(CURVE_COLOURS).flatMap(([state, color]) => {
    const runs = trials.filter((trial) => trial.state === state).map(points).filter((run) => run.length);
    const column = (k) => runs.flatMap((run) => [...run.map((point) => point[k]), null]);
    const size = runs.flatMap((run) => [...run.map((_, i) => (i === run.length - 1 ? 7 : 0)), 0]);
    return !runs.length ? [] : {
      name: state, mode: "lines+markers", x: column(0), y: column(1), text: column(2),
      line: { color, width: 1.2 }, marker: { color, size, opacity: 1, line: { width: 0 } },
      hovertemplate: "trial %{text}: %{y:.5g} at %{x:.0%}<extra></extra>",
    };
  });
  const { font, margin, legend, hovermode } = study.plots.templates.progress.layout;
  const label = labels("outputs")[study.outputs.indexOf(outputs[j])] ?? outputs[j];
  const layout = {
    font, margin, legend, hovermode, height: 320, showlegend: true,
    xaxis: { title: { text: "share of a full run" }, tickformat: ".0%", rangemode: "tozero" },
    yaxis: { title: { text: plain(label) }, exponentformat: "e", automargin: true },
  };
  if (outdated($("curves"), [data, layout])) draw("curves", { data, layout }, "No such run has reported it.");
  $("curves-note").textContent = sentences(
    `The latest ${count(trials.length)} that reported${study.levels.length ? ` at the level ${study.levels.at(-1)[0]}` : ""}.`,
    study.counts.stopped && `Stopping ${count(study.counts.stopped)} early has saved about ${duration(study.seconds_saved)}.`,
  );
}
