"use strict";

const [PAUSE_MS, LONGEST_PAUSE_MS] = [1500, 15000];
let study = null;
let picked = null;

function pick(design) {
  showDetails(study, (picked = design));
}

function showFront() {
  const { choices, preference } = study.plots;
  const kinds = Object.keys(choices).map((kind) => [kind, `by ${kind}`]);
  const chosen = choices[menu("preference", kinds, preference)];
  drawFront(study, chosen, pick);
  showChoices(study, chosen, pick);
  showDetails(study, picked ?? chosen[0]);
}

/** An overview without plots leaves them as they are. */
function show(overview) {
  if (overview.revision !== study?.revision) picked = null; // its columns may have changed
  study = { ...study, ...overview };
  $("study").hidden = false;
  showSummary(study);
  showActivity(study, pick);
  if (!overview.plots) return;
  showFront();
  drawProgress(study);
  drawImportance(study);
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
  if (!reply.ok) throw new Error(content.message);
  return content;
}

async function follow(name) {
  const start = performance.now();
  try {
    if (name === null) {
      showStudies(await read("dashboard/studies"));
      $("list").hidden = false;
    } else if (!document.hidden || !study) {
      show(await read("dashboard/study", { name, version: study?.version ?? "" }));
    }
    say("Live");
  } catch (error) {
    say(error.message, true);
  }
  // A view that is slow to make is asked for less often, but an outage must not go unseen for long.
  setTimeout(follow, Math.min(Math.max(PAUSE_MS, 3 * (performance.now() - start)), LONGEST_PAUSE_MS), name);
}

$("view").onchange = $("preference").onchange = showFront;
$("state").onchange = () => showActivity(study, pick);
if ($("overview")) {
  $("home").removeAttribute("href");
  show(JSON.parse($("overview").textContent));
  say(`Report of ${new Date(1000 * study.time).toLocaleString()}`);
} else {
  follow(new URLSearchParams(location.search).get("study"));
}
