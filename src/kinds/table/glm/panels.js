
// The panels of a regression table. They go on from ../panels.js.
function residuals({ model, new_examples }) {
  const hasNew = new_examples.length >= LEAST_POINTS;
  show("fit-title", "Residuals");
  show("fit-note", hasClasses ? "by groups of held-out rows" : `on ${hasNew ? "new" : "held-out"} rows`);
  const pairs = hasNew ? new_examples : model.examples;
  const [low, high] = extent(pairs.map(([predicted]) => predicted));
  const reach = Math.max(...extent(pairs.map(([predicted, actual]) => actual - predicted)).map(Math.abs));
  const dots = pairs.map(([predicted, actual]) =>
    svg("circle", { class: "dot", cx: x(within(predicted, low, high)), cy: y(within(actual - predicted, -reach, reach)), r: hasClasses ? 3 : 2 }));
  const zero = svg("line", { class: "ideal", x1: x(0), y1: y(0.5), x2: x(1), y2: y(0.5) });
  return frame("Residuals", [-reach, 0, reach].map(tick), [`predicted ${tick(low)}`, tick(high)], zero, svg("g", { class: hasClasses ? "" : "cloud" }, dots));
}

// Terms have different units, so each is drawn on its own scale, with zero in the middle.
function whiskers({ estimate, ci_low, ci_high }) {
  if (ci_low === null) return html("span", { class: "bad" }, "separates the outcomes");
  const reach = Math.max(-ci_low, ci_high) || 1;
  const at = (value) => 100 + (94 * value) / reach;
  return svg("svg", { class: `whiskers ${ci_low > 0 || ci_high < 0 ? "" : "unsure"}`, viewBox: "0 0 200 14" },
    svg("line", { class: "ideal", x1: 100, x2: 100, y1: 0, y2: 14 }),
    svg("line", { class: "curve", x1: at(ci_low), x2: at(ci_high), y1: 7, y2: 7 }),
    svg("circle", { class: "dot", cx: at(estimate), cy: 7, r: 3 }));
}

function coefficients({ coefficients: all, fit: own }) {
  const number = (value) => (value === null ? "–" : value !== 0 && Math.abs(value) < 1e-4 ? value.toExponential(2) : showScore(value));
  const isGaussian = own.family === "gaussian";
  const goodness = isGaussian ? `R² ${number(own.r2)}, adjusted ${number(own.adj_r2)}, F ${number(own.f)}` : `deviance ${number(own.deviance)}, AIC ${number(own.aic)}`;
  show("reading-title", "Coefficients");
  show("reading-note", `${own.family}, on ${count(own.row_count)} rows; ${goodness}`);
  const row = (term) => [clipped(term.term), whiskers(term), number(term.estimate), term.ci_low === null ? "–" : `${number(term.ci_low)} to ${number(term.ci_high)}`, ...[term.std_error, term.statistic, term.p_value].map(number)];
  const dropped = own.collinear.length ? [faint(`Dropped as collinear: ${own.collinear.join(", ")}`)] : [];
  return [table(["Term", "Against zero", "Estimate", "95% interval", "Std. error", isGaussian ? "t" : "z", "p"], all.map(row)), ...dropped];
}
