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

function showSummary(study) {
  document.title = `${study.name} · paretod`;
  $("name").textContent = study.name;
  const facts = [
    ["state", study.state],
    ["algorithm", study.algorithm],
    ["budget spent", `${count(study.spent)} of ${count(study.budget)}`],
    ...Object.entries(study.counts).filter(([, n]) => n).map(([state, n]) => [state, count(n)]),
    ...Object.entries(study.figures).map(([name, value]) => [name, shown(value, 3)]),
  ];
  $("summary").replaceChildren(...facts.map(([name, value]) => element("span", {}, element("b", {}, value), name)));
  $("note").textContent = study.note;
  const amendments = study.amendments.map(({ time, changes }) => [new Date(1000 * time).toLocaleString(), changes.join("; ")]);
  $("amendments-card").hidden = !amendments.length;
  table("amendments", ["when", "what changed"], amendments.reverse(), "");
}

function showChoices(study, choices, onPick) {
  const objectives = labels(study, "outputs").slice(0, study.maximized.length);
  const rows = choices.map((c, place) => [place + 1, ...objectives.map((_, j) => estimate(c, j, 4)), c.basin]);
  table("choices", ["rank", ...objectives, "basin"], rows, "The front is empty.", (place) => onPick(choices[place]));
}

/** Parameters come in full, since these are the values to set. */
function showDetails(study, picked) {
  $("details-title").textContent = picked ? `${picked.state ? "Trial" : "Design"} ${picked.id}` : "Design";
  const change = (gain) => (gain ? ` (${shown(Math.abs(gain), 3)} ${gain > 0 ? "better" : "worse"} than choice 1)` : "");
  const rows = !picked ? [] : [
    ...labels(study, "parameters").map((name, i) => [name, "parameter", String(picked.params[i] ?? "")]),
    ...labels(study, "outputs").map((name, j) => [
      name,
      study.kinds[j],
      estimate(picked, j) + change(picked.gains?.[j]),
    ]),
    ...(picked.samples > 1 ? [["samples", "", picked.samples]] : []),
    ...(picked.note ? [["note", "", picked.note]] : []),
  ];
  table("details", ["name", "kind", "value"], rows, "Click a point or a row to see its parameters.");
}

function showActivity(study, onPick) {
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
  const params = labels(study, "parameters").slice(0, 12);
  const rows = trials.map((t) => [
    t.id, t.state, ...t.values, ...t.params.slice(0, params.length), t.worker,
    t.started && t.ended ? duration(t.ended - t.started) : "", t.reason, t.note,
  ]);
  const headings = ["trial", "state", ...labels(study, "outputs"), ...params, "worker", "took", "reason", "note"];
  table("trials", headings, rows, "There are none.", (place) => {
    onPick(trials[place]);
    $("details-card").scrollIntoView({ block: "nearest" });
  });
  const all = state ? study.counts[state] : Object.values(study.counts).reduce((a, b) => a + b);
  $("trials-note").textContent =
    all > rows.length ? `The latest ${rows.length} of ${count(all)}. For all, use paretod export.` : "";
}
