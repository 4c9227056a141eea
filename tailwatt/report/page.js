const all = (selector) => [...document.querySelectorAll(selector)];
const options = { displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]] };
const chooser = document.querySelector("header select");
const charts = all(".chart");
// Beyond this many, a chart is drawn only when it is first shown.
const MOST_DRAWN_AHEAD = 120;
const NARROW_PX = 400;
const DAY_MS = 24 * 3600 * 1000;
let tab = all("[data-open]")[0].dataset.open;
let drawing = false;

const isAmiss = (chart) => chart.clientWidth && chart.layout?.width !== chart.clientWidth;
const isAhead = (chart) => charts.length <= MOST_DRAWN_AHEAD && !chart.layout;

// Afresh at each width: after a mere resize, plotly may leave the legend over the data.
function plot(chart) {
  const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
  const like = chart.clientWidth ? chart : charts.find((each) => each.clientWidth);
  const size = { width: like?.clientWidth ?? 500, height: like?.clientHeight ?? 320 };
  if (size.width < NARROW_PX) layout.font.size = 10;
  return Plotly.newPlot(chart, data, { ...layout, ...size }, options);
}

// One chart at a time, those in sight first, so that the page can be read meanwhile.
async function draw() {
  if (drawing) return;
  drawing = true;
  delete document.body.dataset.drawn;
  for (let chart; (chart = charts.find(isAmiss) ?? charts.find(isAhead)); ) {
    await plot(chart);
    await new Promise((resume) => setTimeout(resume));
  }
  drawing = false;
  document.body.dataset.drawn = "true";
}

function show() {
  for (const part of all("[data-tab]")) part.hidden = part.dataset.tab !== tab;
  for (const part of all("[data-market]")) part.hidden = part.dataset.market !== chooser.value;
  for (const button of all("[data-open]")) button.setAttribute("aria-pressed", button.dataset.open === tab);
  for (const button of all("[data-choose]")) button.setAttribute("aria-pressed", button.dataset.choose === chooser.value);
  chooser.hidden = chooser.length < 2 || !document.querySelector("[data-tab]:not([hidden]) [data-market]");
  draw();
}

document.addEventListener("click", ({ target }) => {
  if (!target.matches("[data-open], [data-choose]")) return;
  tab = target.dataset.open ?? tab;
  chooser.value = target.dataset.choose ?? chooser.value;
  show();
});
chooser.addEventListener("change", show);
addEventListener("resize", draw);
// The printer does not wait, so these are drawn all at once.
matchMedia("print").addEventListener("change", () => charts.filter(isAmiss).forEach(plot));
document.querySelector("#old").hidden = Date.now() - Date.parse(document.querySelector("time").dateTime) < DAY_MS;
show();
