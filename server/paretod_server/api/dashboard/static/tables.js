"use strict";

function showStudies(studies) {
  const rows = studies.map(({ name, state, algorithm, spent, budget, counts }) => [
    element("a", { href: `?${new URLSearchParams({ study: name })}` }, name),
    state,
    algorithm,
    element("span", {}, element("progress", { value: spent, max: budget }), `${count(spent)} of ${count(budget)}`),
    ...[counts.running, counts.completed, counts.failed].map(count),
  ]);
  const headings = ["study", "state", "algorithm", "budget spent", "running", "completed", "failed"];
  table("studies", headings, rows, "There are no studies yet. Make one with: paretod create study.toml");
}

/** What the study has found, as facts for the summary. */
function headline() {
  const { total, designs: [best] } = study.plots.points.front;
  if (!total) return [];
  const [first] = objectives();
  return single() ? [[`best ${quantity(first).label}`, written(best, first)]] : [["on the front", count(total)]];
}

function showSummary() {
  document.title = `${study.name} · paretod`;
  $("name").textContent = study.name;
  const { caveats, from_sources } = study.plots;
  const counts = { ...study.counts, completed: study.counts.completed - from_sources, "from sources": from_sources };
  const facts = [
    ["state", study.state],
    ["algorithm", study.algorithm],
    ["budget spent", `${count(study.spent)} of ${count(study.budget)}`],
    ...Object.entries(counts).filter(([, n]) => n).map(([state, n]) => [state, count(n)]),
    ...study.levels.map(([level, n]) => [`at the level ${level}`, count(n)]),
    ...(study.counts.stopped ? [["saved by stopping", `about ${duration(study.seconds_saved)}`]] : []),
    ...headline(),
    ...Object.entries(study.figures).map(([name, value]) => [name, shown(value, 3)]),
  ];
  $("summary").replaceChildren(...facts.map(([name, value]) => element("span", {}, element("b", {}, value), name)));
  Object.assign($("note"), { textContent: study.note, className: study.state === "stopped" ? "warning" : "" });
  if (outdated($("caveats"), caveats)) $("caveats").replaceChildren(...caveats.map((text) => element("p", {}, `Warning: ${text}`)));
  const amendments = study.amendments.map(({ time, changes }) => [new Date(1000 * time).toLocaleString(), changes.join("; ")]);
  $("amendments-card").hidden = !amendments.length;
  table("amendments", ["when", "what changed"], amendments.reverse(), "");
}

function showActivity() {
  const ago = (time) => `${duration(study.time - time)} ago`;
  const { latest, total } = study.workers;
  table(
    "workers",
    [total > latest.length ? `the latest of ${count(total)}` : "worker", "running", "completed", "failed", "last asked"],
    latest.map((w) => [w.name || "(unnamed)", w.running ?? 0, w.completed ?? 0, w.failed ?? 0, ago(w.asked)]),
    "No worker has asked yet.",
  );
  table(
    "leases",
    ["trial", "worker", "running for", "lapses", "lapsed before"],
    study.trials.filter((trial) => trial.state === "running").map((t) => [
      t.id, t.worker, duration(study.time - t.started), t.expires ? `in ${duration(t.expires - study.time)}` : "never", t.lapses,
    ]),
    "No trial is out.",
  );
  const failures = study.failures.map((failure) => [failure.reason, failure.count, failure.latest]);
  table("failures", ["reason", "trials", "latest"], failures, "No trial has failed.");

  const state = menu("state", [["", "all"], ...Object.keys(study.counts).map((word) => [word, word])]);
  const trials = study.trials.filter((trial) => !state || trial.state === state).slice(0, 200);
  const params = labels("parameters").slice(0, 12);
  const origins = ["source", "fidelity"].filter((key) => trials.some((t) => t[key]));
  const contexts = study.context.map(({ name, unit }) => (unit ? `${name} [${unit}]` : name));
  const rows = trials.map((t) => [
    t.id, t.design, standing(t), ...origins.map((key) => t[key]), ...t.context, ...t.values, ...t.params.slice(0, params.length), t.worker,
    t.started && t.ended ? duration(t.ended - t.started) : "", t.reason, t.note,
  ]);
  const headings = ["trial", "design", "state", ...origins, ...contexts, ...labels("outputs"), ...params, "worker", "took", "reason", "note"];
  table("trials", headings, rows, "There are none.", (place) => {
    const trial = trials[place];
    pick((trial.state === "completed" && !trial.source && designs.get(trial.design)) || { ...trial, trials: [[trial.id, trial.folder]] });
    $("details-card").scrollIntoView({ block: "center" });
  });
  const all = state ? study.counts[state] : Object.values(study.counts).reduce((a, b) => a + b);
  $("trials-note").textContent =
    all > rows.length ? `The latest ${rows.length} of ${count(all)}. For all, use paretod export.` : "";
}
