const all = (selector) => [...document.querySelectorAll(selector)];
const options = { displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]] };
const chooser = document.querySelector("header select");
// Beyond this many, a chart is drawn only when it is first shown.
const MOST_DRAWN_AHEAD = 120;
const waiting = new Set(all(".chart"));
const drawAhead = waiting.size <= MOST_DRAWN_AHEAD;
let tab = all("[data-open]")[0].dataset.open;
let drawing = false;

// One chart at a time, those in sight first, so that the page can be read meanwhile.
async function draw() {
  if (drawing) return;
  drawing = true;
  delete document.body.dataset.drawn;
  for (;;) {
    const chart = [...waiting].find((each) => each.clientWidth) ?? (drawAhead ? [...waiting][0] : undefined);
    if (!chart) break;
    waiting.delete(chart);
    const figure = JSON.parse(chart.nextElementSibling.textContent);
    const size = { width: chart.clientWidth || 500, height: chart.clientHeight || 320 };
    await Plotly.newPlot(chart, figure.data, { ...figure.layout, ...size }, options);
    await new Promise((resume) => setTimeout(resume));
  }
  drawing = false;
  document.body.dataset.drawn = "true";
}

function fit() {
  for (const chart of all(".chart")) {
    if (chart.layout && chart.clientWidth && chart.layout.width !== chart.clientWidth) {
      Plotly.relayout(chart, { width: chart.clientWidth, height: chart.clientHeight });
    }
  }
}

function show() {
  for (const part of all("[data-tab]")) part.hidden = part.dataset.tab !== tab;
  for (const part of all("[data-market]")) part.hidden = part.dataset.market !== chooser.value;
  for (const button of all("[data-open]")) button.setAttribute("aria-pressed", button.dataset.open === tab);
  for (const button of all("[data-choose]")) button.setAttribute("aria-pressed", button.dataset.choose === chooser.value);
  chooser.hidden = chooser.length < 2 || !document.querySelector("[data-tab]:not([hidden]) [data-market]");
  fit();
  draw();
}

document.addEventListener("click", ({ target }) => {
  if (!target.matches("[data-open], [data-choose]")) return;
  tab = target.dataset.open ?? tab;
  chooser.value = target.dataset.choose ?? chooser.value;
  show();
});
chooser.addEventListener("change", show);
addEventListener("resize", fit);
matchMedia("print").addEventListener("change", fit);
show();
