"use strict";

const [PAUSE_MS, LONGEST_PAUSE_MS] = [1500, 15000];
const live = () => !$("overview");
let whole = false; // whether every design is loaded, rather than a sample
let pair = {}; // the parameters of the contour, once the user has chosen some
let [due, dragging] = [false, false];

function redraw() {
  showSelection();
  const groups = grouped();
  showChoices();
  showWeights();
  showDetails();
  showDesigns();
  drawScatter(groups);
  drawParallel(groups);
  drawAlong(groups);
  showModels();
  $("whole").hidden = !live() || whole || !sampled();
  if (live()) setTimeout(followModels);
}

/** Redraws soon, once for any number of calls, but never under a hand that is dragging. */
function refresh() {
  if (due) return;
  due = true;
  setTimeout(function attempt() {
    if (dragging) return setTimeout(attempt, 50);
    due = false;
    redraw();
  });
}

/** An overview without plots leaves them as they are. */
function show(overview) {
  const amended = overview.definition !== study?.definition;
  study = { ...study, ...overview };
  $("study").hidden = false;
  if (overview.plots) gatherDesigns();
  if (amended) {
    // The quantities may have changed, and whatever refers to them must go.
    [picked, kept, order, pair, models] = [null, [], { q: null, sign: 1 }, {}, overview.models ?? null];
    ranges.clear();
    $("ranges").replaceChildren();
    makeWeights();
  }
  showSummary();
  showCircumstances();
  showActivity();
  if (!overview.plots) return;
  followDesigns();
  drawProgress();
  drawImportance();
  if (dragging) refresh();
  else redraw();
}

function say(text, fault = false) {
  Object.assign($("connection"), { textContent: text, className: fault ? "fault" : "" });
}

async function read(path, query = {}) {
  // Spelt out, since a relative address would keep a name and password that fetch refuses.
  const folder = location.origin + location.pathname;
  const reply = await fetch(`${folder}${path}?${new URLSearchParams(query)}`).catch(() => {
    throw new Error("The server does not answer; this is the last that it showed");
  });
  const content = await reply.json();
  if (!reply.ok) throw new Error(content.message, { cause: content.code });
  return content;
}

let reading = Promise.resolve();

/** One at a time, so that an older overview never replaces a newer one. */
function readStudy(name, afresh = false) {
  reading = reading.catch(() => {}).then(async () => {
    const version = afresh ? "" : (study?.version ?? "");
    const [query, wanted] = [{ name, version, ...(whole && { whole }) }, chosenContext];
    const overview = await read("dashboard/study", { ...query, context: JSON.stringify(wanted ?? {}) }).catch((error) => {
      if (!wanted || error.cause !== "INVALID_ARGUMENT") throw error;
      if (chosenContext === wanted) chosenContext = null;
      $("context-fault").textContent = `${error.message}. The page follows the latest context instead.`;
      return read("dashboard/study", query);
    });
    show(overview);
  });
  return reading;
}

async function follow(name) {
  const start = performance.now();
  try {
    if (name === null) {
      showStudies(await read("dashboard/studies"));
      $("list").hidden = false;
    } else if (!document.hidden || !study) {
      await readStudy(name);
      followModels();
      await followCurves(name);
    }
    say("Live");
  } catch (error) {
    say(error.message, true);
  }
  // A view that is slow to make is asked for less often, but an outage must not go unseen for long.
  setTimeout(follow, Math.min(Math.max(PAUSE_MS, 3 * (performance.now() - start)), LONGEST_PAUSE_MS), name);
}

let curvesOf = null; // the version of a study with no trial out, whose curves cannot change

async function followCurves(name) {
  const version = study.counts.running ? null : study.version;
  if (version && version === curvesOf) return;
  const curves = await read("dashboard/curves", { name });
  [study.curves, curvesOf] = [curves, version];
  drawCurves();
}

let [asking, answered] = [false, null];

/** Asks for the models round the design in view, unless they are here or on their way. */
async function followModels() {
  const design = inView();
  const query = { name: study.name, design: design && !design.state ? design.id : 0, context: JSON.stringify(shownContext()), ...pair };
  const question = JSON.stringify([query, study.version]);
  if (asking || question === answered) return;
  asking = true;
  const answer = await read("dashboard/models", query).catch((error) => {
    return { revision: study.revision, reason: `${error.message}.`, failed: true, outputs: [], advice: [], designs: {} };
  });
  asking = false;
  if (answer.revision !== study.revision || (answer.failed && models)) return;
  [models, answered] = [answer, answer.failed ? null : question];
  showModels();
  if (!answer.failed) followModels();
}

/** Whether every design could be loaded. */
async function loadWhole() {
  whole = $("whole").disabled = true;
  try {
    await readStudy(study.name, true);
  } catch (error) {
    whole = false;
    say(error.message, true);
  }
  $("whole").disabled = false;
  return whole;
}

for (const id of ["x", "y", "colour", "solid", "distant", "preference", "digits", "against", "modelled"]) $(id).onchange = refresh;
$("contour-x").onchange = $("contour-y").onchange = () => {
  const [x, y] = ["contour-x", "contour-y"].map((id) => Number($(id).value));
  const before = models.designs[inView().id]?.contour?.parameters ?? [x, y];
  pair = x === y ? { x: before[1], y: before[0] } : { x, y };
  followModels();
};
$("latest").onchange = () => chooseContext($("latest").checked ? null : shownContext());
$("curve").onchange = drawCurves;
$("state").onchange = showActivity;
$("add-range").onchange = addRange;
$("clear").onclick = clearSelection;
$("whole").onclick = loadWhole;
$("keep").onclick = () => toggleKept(inView());
$("equal").onclick = () => (makeWeights(), pick(weighted()));
$("download").onclick = async () => {
  if (live() && sampled() && !whole && !(await loadWhole())) return;
  showSelection();
  download();
};
addEventListener("pointerdown", (event) => (dragging = Boolean(event.target.closest?.(".plot"))), true);
for (const end of ["pointerup", "pointercancel", "blur"]) addEventListener(end, () => (dragging = false), end !== "blur");
addEventListener("resize", () => study && refresh());

if (live()) {
  follow(new URLSearchParams(location.search).get("study"));
} else {
  $("home").removeAttribute("href");
  show(JSON.parse($("overview").textContent));
  drawCurves();
  say(`Report of ${new Date(1000 * study.time).toLocaleString()}`);
}
