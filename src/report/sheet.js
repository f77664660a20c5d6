// Sheets: graphs over a cycle as SVG, with their tables. Each prints on one A4 page.

// The size of a graph, and the edges of its plot.
const PANEL = { width: 236, height: 158, left: 37, right: 221, top: 20, bottom: 140 };
// A sheet has room for this many warnings, and for this many names in its key.
const SHEET_WARNINGS = 2;
const SHEET_NAMES = 16;

function shape(parent, tag, attributes, text = "") {
  const node = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  Object.entries(attributes).forEach(([name, value]) => node.setAttribute(name, value));
  node.textContent = text;
  return node;
}

const edge = ({ mean, spread }, sign) => mean.map((value, i) => value + sign * (spread[i] ?? 0));

// The usual axis, widened to the next 10° where the curves need that.
function axisOf({ axis, curves, norm }) {
  const values = [...curves, ...(norm ? [norm] : [])].flatMap((curve) => [edge(curve, -1), edge(curve, 1), ...curve.cycles].flat());
  return [Math.min(axis[0], 10 * Math.floor(Math.min(...values) / 10)), Math.max(axis[1], 10 * Math.ceil(Math.max(...values) / 10))];
}

function drawFrame(svg, { title, directions }, limits, x, y) {
  const { left, right, top, bottom } = PANEL;
  shape(svg, "text", { x: (left + right) / 2, y: 13, class: "name" }, title);
  for (const value of ticks(...limits, 7)) {
    shape(svg, "line", { x1: left, x2: right, y1: y(value), y2: y(value), class: value ? "grid" : "zero" });
    shape(svg, "text", { x: left - 4, y: y(value) + 3, "text-anchor": "end" }, String(value).replace("-", "−"));
  }
  for (const percent of [0, 20, 40, 60, 80, 100]) shape(svg, "text", { x: x(percent), y: bottom + 12 }, percent < 100 ? percent : "100%");
  shape(svg, "text", { transform: `translate(10 ${bottom}) rotate(-90)`, "text-anchor": "start" }, directions[0]);
  shape(svg, "text", { transform: `translate(10 ${top}) rotate(-90)`, "text-anchor": "end" }, directions[1]);
  shape(svg, "rect", { x: left, y: top, width: right - left, height: bottom - top, class: "frame" });
}

function drawCurve(svg, curve, style, x, y) {
  const points = (values) => values.map((value, percent) => `${x(percent).toFixed(1)},${y(value).toFixed(1)}`);
  const isDashed = curve.outcome !== null && curve.side === "left";
  const group = shape(svg, "g", { color: style, class: `curve ${curve.side}${isDashed ? " dashed" : ""}` });
  if (curve.spread.length) shape(group, "polygon", { points: [...points(edge(curve, 1)), ...points(edge(curve, -1)).reverse()].join(" ") });
  for (const cycle of curve.cycles) shape(group, "polyline", { points: points(cycle).join(" "), class: "cycle" });
  if (curve.toe_off !== null) shape(group, "line", { x1: x(curve.toe_off), x2: x(curve.toe_off), y1: PANEL.top, y2: PANEL.bottom, class: "toe-off" });
  shape(group, "polyline", { points: points(curve.mean).join(" ") });
  return group;
}

function addPanel(parent, panel) {
  const { width, height, left, right, top, bottom } = PANEL;
  const svg = shape(parent, "svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": panel.title, "text-anchor": "middle" });
  const [least, most] = axisOf(panel);
  const x = (percent) => left + ((right - left) * percent) / 100;
  const y = (value) => bottom - ((bottom - top) * (value - least)) / (most - least);
  drawFrame(svg, panel, [least, most], x, y);
  if (panel.norm) drawCurve(svg, panel.norm, "#808890", x, y).classList.add("norm");
  for (const curve of panel.curves) drawCurve(svg, curve, curve.outcome === null ? sideColour(curve.side) : colour(curve.outcome), x, y);
  if (!panel.curves.length) shape(svg, "text", { x: x(50), y: top + 16 }, "not measured");
}

function addSheetKeys(parent, { outcomes, panels }) {
  const keys = element(parent, "p", "", "keys");
  const sides = Object.keys(SIDE_COLOURS).filter((side) => panels.some(({ curves }) => curves.some((curve) => curve.side === side)));
  outcomes.slice(0, SHEET_NAMES).forEach((name, index) => addKey(keys, name, colour(index)));
  if (outcomes.length > SHEET_NAMES) element(keys, "span", `and ${outcomes.length - SHEET_NAMES} more. `);
  for (const side of sides) {
    const dashes = "repeating-linear-gradient(90deg, var(--ink) 0 4px, transparent 4px 6px)";
    addKey(keys, side, !outcomes.length ? sideColour(side) : side === "left" ? dashes : "var(--ink)");
  }
  if (panels.some(({ norm }) => norm)) addKey(keys, "controls", "#a9b0b7");
  if (panels.some(({ curves }) => curves.some(({ spread }) => spread.length))) element(keys, "span", "Bands are ± 1 SD.");
}

// The scores of the left, the right and the controls, each with a bar behind it.
function addScores(parent, scores) {
  const rows = [...addTable(parent, scores).rows].slice(1);
  const most = Math.max(...scores.rows.slice(1).flatMap((row) => row.slice(1).map(Number)));
  for (const row of rows) {
    ["left", "right", ""].forEach((side, index) => {
      const cell = row.cells[index + 1];
      const share = (100 * Number(cell.textContent)) / most;
      cell.style.background = `linear-gradient(90deg, ${sideColour(side)}55 ${share}%, transparent ${share}%)`;
    });
  }
}

// Prints one sheet, or the whole page. The browser's own command prints all sheets.
function printOnly(sheet) {
  const marked = sheet ?? document.body;
  marked.classList.add("chosen");
  addEventListener("afterprint", () => marked.classList.remove("chosen"), { once: true });
  print();
}

function addSheet(parent, sheet) {
  const section = element(parent, "section", "", "sheet");
  Object.assign(element(section, "button", "Print this sheet"), { type: "button", onclick: () => printOnly(section) });
  element(section, "p", "Name ______________________ Date ___________", "blanks");
  element(section, "h2", `${sheet.title}: ${sheet.subject}`);
  element(section, "p", sheet.remark, "remark");
  const warnings = element(section, "ul", "", "warnings");
  sheet.warnings.slice(0, SHEET_WARNINGS).forEach((warning) => element(warnings, "li", warning));
  if (sheet.warnings.length > SHEET_WARNINGS) element(warnings, "li", `${sheet.warnings.length - SHEET_WARNINGS} more warnings are in the report.`);
  addSheetKeys(section, sheet);
  const panels = element(section, "div", "", "panels");
  sheet.panels.forEach((panel) => addPanel(panels, panel));
  const tables = element(section, "div", "", "tables");
  if (sheet.table) addTable(tables, sheet.table);
  if (sheet.scores) addScores(tables, sheet.scores);
  element(section, "p", sheet.footnote, "footnote");
}
