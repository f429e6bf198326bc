// Writes a study's TOML from what the form's controls hold. The service checks it, so whatever is
// not a number is passed on as text, and comes back named in an error.

const NUMBER = /^[+-]?((0|[1-9]\d*)(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const DRAWS = {
  normal: ["mean", "sd"],
  uniform: ["low", "high"],
  triangular: ["low", "mode", "high"],
  lognormal: ["mu", "sigma"],
};

export const isDrawn = (change) => change.way in DRAWS;
export const quoted = (text) => JSON.stringify(text).replaceAll("\x7f", "\\u007f");
export const list = (items) => `[${items.join(", ")}]`;

export function number(text) {
  if (/^[+-]?inf$/i.test(text)) return text.toLowerCase();
  return NUMBER.test(text) && Number.isFinite(Number(text)) ? String(Number(text)) : quoted(text);
}

// A section is left out if it has no lines.
export const section = (title, lines) => (lines.length ? `[${title}]\n${lines.join("\n")}\n` : "");

const target = ({ kind, operation, name }) => quoted(`${kind}${operation}:${name}`);
const key = (text) => (/^[\w-]+$/.test(text) ? text : quoted(text));
// A formula reads best in single quotes, within which its own need no backslashes.
const formula = (text) => (/['\x00-\x1f\x7f]/.test(text) ? quoted(text) : `'${text}'`);

// Where spaces or semicolons part the values, a comma within one is not taken to part it too.
function values(text) {
  const parts = /[\s;]/.test(text) ? text.split(/,?[\s;]+|,$/) : text.split(",");
  return list(parts.filter(Boolean).map(number));
}

function series(change) {
  if (change.way === "list") return values(change.values);
  const { low, high, points } = change;
  return `{ from = ${number(low)}, to = ${number(high)}, points = ${number(points)} }`;
}

function draw(change) {
  const parameters = list(DRAWS[change.way].map((name) => number(change[name])));
  return `${target(change)} = { ${change.way} = ${parameters} }`;
}

// With nothing ticked the section is still written, so that the service asks for a variable.
function decideLines({ ticked, pattern, measure, tail, weight }) {
  return [
    `first = ${list([...ticked, pattern].filter(Boolean).map(quoted))}`,
    measure !== "mean" && `measure = ${quoted(measure)}`,
    tail && `tail = ${number(tail)}`,
    weight && `weight = ${quoted(weight)}`,
  ].filter(Boolean);
}

export function studyText({ changes, sample, outputs, decide, keepsOutputs }) {
  const varied = changes.filter(({ way }) => way === "grid" || way === "list");
  const each = changes.filter(({ way }) => way === "each");
  const drawn = changes.filter(isDrawn);
  const eachLines = () => [`targets = ${list(each.map(target))}`, `values = ${values(each[0].values)}`];
  const settings = Object.entries(sample).filter(([, text]) => text && drawn.length);
  const sections = [
    section("vary", varied.map((change) => `${target(change)} = ${series(change)}`)),
    section("each", each.length ? eachLines() : []),
    section("sample", settings.map(([name, text]) => `${name} = ${number(text)}`)),
    section("sample.draw", drawn.map(draw)),
    section("decide", decide ? decideLines(decide) : []),
    section("outputs", outputs.map((one) => `${key(one.title)} = ${formula(one.formula)}`)),
  ].filter(Boolean);
  return [...(keepsOutputs && sections.length ? ['keep = "outputs"\n'] : []), ...sections].join("\n");
}
