// Draws each <canvas data-chart> with Chart.js, in the colours of the style sheet.

const { Chart } = window;
const numbers = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 12 });
const DOT_LINE_PX = 28;

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(name).trim();

function shortened(text, letters) {
  const all = [...text];
  return all.length > letters ? `${all.slice(0, letters - 1).join("")}…` : text;
}

function tick(value) {
  const size = Math.abs(value);
  const extreme = size >= 1e12 || (size > 0 && size < 1e-5);
  const text = extreme ? Number(value.toPrecision(12)).toExponential() : numbers.format(value || 0);
  return text.replace(/^-/, "−");
}

function axis(title, more = {}) {
  return {
    type: "linear",
    title: { display: Boolean(title), text: shortened(title ?? "", 44) },
    grid: { color: colour("--line") },
    border: { color: colour("--line-strong") },
    ...more,
    ticks: { callback: tick, maxRotation: 0, autoSkipPadding: 16, maxTicksLimit: 9, ...more.ticks },
  };
}

function histogram({ x, y, range, points }) {
  return {
    type: "bar",
    dataset: { data: points, backgroundColor: colour("--accent"), barThickness: "flex", barPercentage: 0.94, categoryPercentage: 1 },
    scales: {
      x: axis(x, { min: range[0], max: range[1], offset: false, grid: { display: false, offset: false }, ticks: { includeBounds: false } }),
      y: axis(y, { ticks: { precision: 0, maxTicksLimit: 6 } }),
    },
  };
}

function scatter({ x, y, address, points }) {
  const crowded = points.length > 400;
  return {
    type: "scatter",
    dataset: {
      data: points,
      backgroundColor: Chart.helpers.color(colour("--accent")).alpha(crowded ? 0.4 : 0.65).rgbString(),
      borderWidth: 0,
      pointRadius: crowded ? 2.5 : 3.5,
      pointHitRadius: 3,
    },
    scales: { x: axis(x), y: axis(y, { ticks: { maxTicksLimit: 7 } }) },
    onClick: (_, [hit]) => hit && location.assign(address + points[hit.index].job),
    onHover: (_, hits, chart) => chart.canvas.classList.toggle("pointing", hits.length > 0),
  };
}

// Dashes each mark, numbers the spans between them, and greys those without a value.
function marking(marks, spans) {
  return {
    id: "marking",
    beforeDatasetsDraw({ ctx, chartArea: { top, bottom }, scales: { x } }) {
      ctx.save();
      Object.assign(ctx, { textAlign: "center", font: `600 12px ${colour("--sans")}`, strokeStyle: colour("--warn") });
      for (const { start, end, label, empty } of spans) {
        const [left, right] = [x.getPixelForValue(start), x.getPixelForValue(end)];
        ctx.fillStyle = colour("--line");
        if (empty) ctx.fillRect(left, top, right - left, bottom - top);
        ctx.fillStyle = colour("--warn");
        if (right - left > 8 * label.length) ctx.fillText(label, (left + right) / 2, top - 5);
      }
      ctx.setLineDash([4, 3]);
      ctx.beginPath();
      for (const at of marks.map((mark) => x.getPixelForValue(mark))) {
        ctx.moveTo(at, top - 14);
        ctx.lineTo(at, bottom);
      }
      ctx.stroke();
      ctx.restore();
    },
  };
}

function lines({ x, y, address, labels, lines: all, marks = [], spans = [] }) {
  const tones = ["--accent", "--warn", "--good", "--violet", "--bad", "--muted"].map(colour);
  const { points } = all[0];
  const along = labels && { ticks: { precision: 0, maxTicksLimit: 6, includeBounds: false, callback: (at) => shortened(labels[at] ?? "", 20) } };
  return {
    type: "line",
    datasets: all.map(({ label, points: data }, at) => (
      { label, data, borderColor: tones[at], backgroundColor: tones[at], borderWidth: data.length > 100 && labels ? 1.25 : 2, pointRadius: data.length > 60 ? 0 : 2.5 }
    )),
    extras: [marking(marks, spans)],
    layout: { padding: { top: marks.length ? 18 : 0 } },
    interaction: { mode: "nearest", intersect: false },
    scales: {
      x: axis(x, { min: points[0].x, max: points.at(-1).x, grid: { display: false }, ticks: { includeBounds: false }, ...along }),
      y: axis(y, { ticks: { maxTicksLimit: 6 } }),
    },
    onClick: (_, [hit]) => address && hit && location.assign(address + points[hit.index].job),
  };
}

function dots({ x, labels, points }, canvas) {
  const tones = { corner: "--warn", winner: "--good", face: "--accent", claim: "--bad" };
  const tone = ({ role }) => colour(tones[role]);
  canvas.parentElement.style.height = `${labels.length * DOT_LINE_PX + 70}px`;
  const name = (line) => shortened(labels[line], canvas.parentElement.clientWidth < 400 ? 18 : 32);
  return {
    type: "scatter",
    dataset: {
      data: points,
      backgroundColor: points.map((point) => (point.role === "claim" ? colour("--surface") : tone(point))),
      borderColor: points.map(tone),
      borderWidth: 2,
      pointStyle: points.map(({ role }) => (role === "corner" ? "rectRot" : "circle")),
      pointRadius: points.map(({ role }) => (role === "face" || role === "claim" ? 4.5 : 7)),
      pointHoverRadius: 8,
    },
    scales: {
      x: axis(x, { grace: "8%" }),
      y: axis(null, {
        reverse: true,
        min: -0.6,
        max: labels.length - 0.4,
        afterBuildTicks: (scale) => (scale.ticks = labels.map((_, value) => ({ value }))),
        ticks: { callback: name, autoSkip: false, color: colour("--text") },
      }),
    },
  };
}

function draw(canvas) {
  const chart = JSON.parse(canvas.dataset.chart);
  const { type, dataset, datasets = [dataset], extras = [], ...options } = { histogram, scatter, lines, dots }[chart.kind](chart, canvas);
  const tooltip = { displayColors: false, callbacks: { title: () => "", label: ({ raw }) => raw.text } };
  const legend = { display: datasets.length > 1, labels: { boxWidth: 14, boxHeight: 2 } };
  Chart.getChart(canvas)?.destroy();
  new Chart(canvas, {
    type,
    data: { datasets },
    plugins: extras,
    options: { animation: false, maintainAspectRatio: false, plugins: { legend, tooltip }, ...options },
  });
}

function drawAll() {
  Chart.defaults.color = colour("--muted");
  Chart.defaults.font.family = colour("--sans");
  document.querySelectorAll("canvas[data-chart]").forEach(draw);
}

drawAll();
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", drawAll);
