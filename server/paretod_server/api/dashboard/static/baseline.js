"use strict";
// Today's design, and how others compare with it, in the words of `paretod front`.

// Scales whose zero is a mere convention, so that a share of a value says nothing.
const NO_RATIOS = [/^(dB.*|(deg(rees?)?|°|º)[ _]?[cf]?|celsius|fahrenheit)$/i, /^([CF℃℉%]|pH)$/];

const baseline = () => designs.get(study.plots.baseline);
const isBaseline = (design) => (design.state ? design.baseline : design.id === study.plots.baseline);
const standing = (design) => (design.state ?? study.plots.groups[design.group]) + (isBaseline(design) ? ", baseline" : "");

/** How an objective differs from the baseline's: in words, and as "good", "bad" or neither. */
function change(design, q) {
  const [today, j, { unit }] = [baseline(), q - firstOutput(), quantity(q)];
  const [value, base, target] = [cell(design, q), cell(today, q), study.targets[j]];
  const gap = target === null ? value - base : cost(design, j) - cost(today, j);
  if (Math.abs(gap) <= 1e-12 * Math.abs(base)) return [target === null ? "the same" : "as close to its target", ""];
  const share = (100 * Math.abs(gap)) / base;
  const rounded = (number, digits) => shown(Number(number.toPrecision(digits)));
  const size = target === null && Math.min(value, base) > 0 && !NO_RATIOS.some((scale) => scale.test(unit))
    ? `${rounded(share, gap < 0 && share > 99 ? 4 : 2 + (share >= 100))}%`
    : sentences(rounded(Math.abs(gap), 3), unit === "%" ? "percentage points" : unit);
  const words = `${size} ${(target === null ? ["lower", "higher"] : ["closer to its target", "further from its target"])[Number(gap > 0)]}`;
  if (Math.abs(gap) < Math.hypot(margin(design, q), margin(today, q))) return [`${words} (not sure)`, ""];
  return [words, cost(design, j) < cost(today, j) ? "good" : "bad"];
}

/** A trial's single reading is no estimate, so only designs are compared. */
const hasGains = (design) => Boolean(baseline()) && !design.state && !isBaseline(design);

const gainsInWords = (design) => objectives().map((q) => `${quantity(q).name} ${change(design, q)[0]}`).join(", ");

function withGain(design, q, text) {
  if (!hasGains(design)) return text;
  const [words, className] = change(design, q);
  return element("td", {}, text, element("small", { className }, words));
}

function baselineNote() {
  const today = baseline();
  if (!today) return study.plots.groups.baseline ? "The baseline has no result yet." : "";
  const broken = study.plots.quantities.filter((_, q) => breaksLimit(today, q)).map(({ name }) => name);
  return sentences(
    `The triangle is the baseline, design ${today.id}.`,
    today.group === "outside" && "It lies outside the search space.",
    broken.length && `It breaks the limit on ${broken.join(", ")}.`,
    study.noisy && !modelled() && today.samples === 1 && "It was measured only once, so the gains over it are rough.",
    withIntervals() && "A gain is “not sure” if it lies within the two designs' intervals.",
  );
}
