"use strict";
// Users' text reaches the page only as text nodes, or through `plain`.

let study = null; // the latest overview

const $ = (id) => document.getElementById(id);

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

/** Plotly reads tags, entities and its own placeholders in any text. */
function plain(text, most = 40) {
  const letters = [...String(text)];
  const short = letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : String(text);
  return short.replace(/[&<>%$]/g, (c) => `&#${c.charCodeAt(0)};`);
}

function shown(value, digits = 5) {
  if (typeof value !== "number") return String(value ?? "");
  if (Number.isSafeInteger(value)) return String(value);
  const rounded = Number(value.toPrecision(digits));
  return Math.abs(rounded) < 1e-4 || Math.abs(rounded) >= 1e7 ? rounded.toExponential() : String(rounded);
}

const count = (number) => number.toLocaleString("en");
const percent = (share) => `${Number((100 * share).toPrecision(2))}%`;

function duration(seconds) {
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([s]) => seconds >= 2 * s) ?? [1, "s"];
  return `${Number(Math.max(seconds / size, 0).toFixed(seconds < 10 ? 1 : 0))} ${unit}`;
}

/** The names of a study's "parameters" or "outputs", each with its unit. */
function labels(kind) {
  return study[kind].map((name, i) => (study.units[kind][i] ? `${name} [${study.units[kind][i]}]` : name));
}

const sentences = (...parts) => parts.filter(Boolean).join(" ");

/** Whether an element was last made from other content than this, which it is then taken to be. */
function outdated(target, content) {
  const signature = JSON.stringify(content, (_, value) => value?.outerHTML ?? value);
  return target.signature !== signature && Boolean((target.signature = signature));
}

/**
 * Fills an element with a table, or with a sentence if there are no rows. Keeps its scrolling.
 * `onClick` takes a row's place, and `marked` is the place of a row to highlight.
 */
function table(id, headings, rows, empty, onClick, marked) {
  const target = $(id);
  target.onRow = onClick;
  if (!outdated(target, [headings, rows, empty, marked])) return;
  if (!rows.length) return target.replaceChildren(element("p", {}, empty));
  const numeric = (cell) => typeof cell === "number" || /^-?\d[\d.,e+\- ±%]*$/.test(cell?.firstChild?.data ?? cell);
  const kinds = headings.map((_, i) => (rows.some((row) => numeric(row[i])) ? "number" : ""));
  const cell = (value, i) => {
    if (value?.tagName === "TD") return Object.assign(value, { className: `${kinds[i]} ${value.className}` });
    const content = value instanceof Node ? value : shown(value);
    return element("td", { className: content.length > 48 ? "long" : kinds[i] }, content);
  };
  const line = (row, place) => {
    const node = element("tr", {}, ...row.map(cell));
    if (!onClick) return node;
    const onclick = () => target.onRow(place);
    const onkeydown = (event) => event.key === "Enter" && onclick();
    return Object.assign(node, { className: place === marked ? "link picked" : "link", tabIndex: 0, onclick, onkeydown });
  };
  const head = element("tr", {}, ...headings.map((text, i) => element("th", { className: kinds[i] }, text)));
  if (!target.querySelector(".scroll")) target.replaceChildren(element("div", { className: "scroll" }));
  target.firstChild.replaceChildren(
    element("table", {}, element("thead", {}, head), element("tbody", {}, ...rows.map(line))),
  );
}

/** Gives a menu these [value, label] options, and returns the value of the one that is chosen. */
function menu(id, options, usual = options[0]?.[0]) {
  const select = $(id);
  if (outdated(select, options)) {
    const before = select.selectedOptions[0]?.textContent;
    select.replaceChildren(...options.map(([value, label]) => element("option", { value }, label)));
    select.value = options.find(([, label]) => label === before)?.[0] ?? usual;
  }
  return options[select.selectedIndex]?.[0];
}
