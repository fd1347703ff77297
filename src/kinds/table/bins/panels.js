
// The heat map of a table of bins. It goes on from ../panels.js.
const THIN_CELL = 10;
const LABELLED_COLUMNS = 24;

// Which column a threshold lies in, and how far into it. The outermost have no width to go by.
function locate(threshold, edges) {
  const column = edges.filter((edge) => edge <= threshold).length;
  const [low, high] = [edges[column - 1], edges[column]];
  return { column, share: threshold === low ? 0 : low === undefined || high === undefined ? 0.5 : within(threshold, low, high) };
}

function heatMap({ subject, across, columns, edges, lines, line_count, rules }) {
  show("reading-title", "Bins");
  show("reading-note", `the probability of ${subject} by ${across}${line_count > lines.length ? `, in the first ${lines.length} of ${count(line_count)} rows` : ""}`);
  const hasRoom = columns.length <= LABELLED_COLUMNS;
  const row = ({ name, cells }, place) => {
    const rule = rules[place];
    const mark = rule && rule.threshold !== null ? locate(rule.threshold, edges) : undefined;
    const cell = ([rows, probability], column) =>
      html("td", { class: rows < THIN_CELL ? "thin" : "", title: `${name}, ${across} ${columns[column]}: ${percent(probability)} of ${count(rows)} rows`, style: { background: `color-mix(in srgb, var(--accent) ${Math.round(4 + 56 * probability)}%, transparent)` } },
        hasRoom ? `${Math.round(100 * probability)}%` : "",
        mark?.column === column ? html("i", { class: "mark", title: rule.rule_text, style: { left: percent(mark.share) } }) : "");
    return html("tr", {}, html("th", { class: "name", title: name }, name), cells.map(cell));
  };
  const headings = html("tr", {}, html("th", { class: "name" }, across), columns.map((name) => html("th", { title: name }, hasRoom ? name : "")));
  const said = rules.map((rule) => html("p", { class: "rule" }, rule.threshold === null ? "" : html("i", { class: "mark" }), html("bdi", {}, rule.rule_text)));
  return [html("table", { class: "heat bins" }, headings, lines.map(row)), ...said];
}
