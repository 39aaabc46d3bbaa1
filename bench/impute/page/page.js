// Only the charts in view are unpacked and drawn, so the page stays quick with many series.
"use strict";
const ESTIMATE = 1, EMPTY = 2, DAY = 86400;
const LEFT = 58, RIGHT = 8, TOP = 8, BOTTOM = 24;
const hasDates = "dates" in document.body.dataset;
const whole = [+document.body.dataset.start, +document.body.dataset.end];
const sections = [...document.querySelectorAll("section")];
const byId = id => document.getElementById(id);
const colour = name => getComputedStyle(document.body).getPropertyValue("--" + name);
const number = value => String(+value.toPrecision(7));
const inView = new Map();  // From a chart to the promise of its points.
let period = whole;

const iso = time => new Date(Math.round(time * 1000)).toISOString().replace("T", " ").slice(0, -1);
const moment = time => hasDates ? iso(time).replace(/( 00:00)?:00\.000$|\.000$/, "") : String(+time.toPrecision(12));

async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), letter => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const all = new Float64Array(await new Response(stream).arrayBuffer()), n = all.length / 6;
  const [time, state, value, below, above, suspect] = [0, 1, 2, 3, 4, 5].map(i => all.subarray(i * n, i * n + n));
  for (let i = 1; i < n; i++) time[i] += time[i - 1];
  return { time, state, value, below, above, suspect };
}

function multiples(low, high, step) {
  const first = Math.ceil(low / step), count = Math.min(Math.floor(high / step) - first + 1, 50);
  return Array.from({ length: count }, (_, i) => (first + i) * step);
}

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find(factor => factor * power >= least);
}

// Each is a time and its label.
function timeTicks(start, end, count) {
  const least = (end - start) / count;
  if (!hasDates) return multiples(start, end, roundStep(least)).map(time => [time, moment(time)]);
  if (least > 14 * DAY) {
    const month = time => 12 * new Date(time * 1000).getUTCFullYear() + new Date(time * 1000).getUTCMonth();
    const step = [1, 3, 6].find(months => months * 31 * DAY >= least) ?? 12 * Math.ceil(roundStep(least / 366 / DAY));
    return multiples(month(start), month(end), step)
      .map(months => new Date(0).setUTCFullYear(0, months) / 1000)
      .filter(time => time >= start)
      .map(time => [time, iso(time).slice(0, step < 12 ? 7 : 4)]);
  }
  const steps = [1, 5, 15, 60, 300, 900, 3600, 10800, 21600, 43200, DAY, 2 * DAY, 7 * DAY, 14 * DAY];
  const label = time => time % DAY ? moment(time).slice(11) : moment(time);
  return multiples(start, end, steps.find(step => step >= least)).map(time => [time, label(time)]);
}

// The scale fits the sound readings and the bands. A suspect far beyond it is drawn at its edge.
function valueRange({ state, value, below, above, suspect }, rows) {
  let low = Infinity, high = -Infinity;
  for (const i of rows) {
    if (state[i] === EMPTY || suspect[i] === value[i]) continue;
    low = Math.min(low, value[i] - below[i]);
    high = Math.max(high, value[i] + above[i]);
  }
  const reach = low <= high ? 3 * (high - low) : Infinity, [floor, ceiling] = low <= high ? [low - reach, high + reach] : [-reach, reach];
  for (const i of rows) {
    if (suspect[i] >= floor && suspect[i] <= ceiling) [low, high] = [Math.min(low, suspect[i]), Math.max(high, suspect[i])];
  }
  if (!(low <= high)) return [0, 1];
  const margin = (high - low) / 20 || Math.abs(high) / 20 || 1;
  return [low - margin, high + margin];
}

function drawAxes(pen, width, height, [low, high], x, y) {
  Object.assign(pen, { font: "11px system-ui, sans-serif", textAlign: "right", textBaseline: "middle" });
  const step = roundStep((high - low) / 5);
  for (const tick of multiples(low, high, step)) {
    pen.fillStyle = colour("rule");
    pen.fillRect(LEFT, Math.round(y(tick)), width - LEFT - RIGHT, 0.5);
    pen.fillStyle = colour("soft");
    pen.fillText(String(+tick.toPrecision(12)), LEFT - 6, y(tick), LEFT - 8);
  }
  pen.textAlign = "center";
  for (const [time, label] of timeTicks(...limits(), Math.max((width - LEFT) / 80, 2))) {
    pen.fillRect(Math.round(x(time)), height - BOTTOM + 4, 1, 4);
    pen.fillText(label, Math.min(x(time), width - pen.measureText(label).width / 2), height - 8);
  }
}

function drawPoints(pen, { time, state, value, below, above, suspect }, rows, x, y, floor) {
  const pitch = (x(time[rows.at(-1)]) - x(time[rows[0]])) / rows.length, wide = Math.min(Math.max(pitch, 1), 14);
  const dot = Math.min(Math.max(pitch / 2, 1), 2.5);
  pen.fillStyle = colour("band");
  for (const i of rows) {
    const top = y(value[i] + above[i]);
    if (state[i] === ESTIMATE) pen.fillRect(x(time[i]) - wide / 2 - 0.3, top, wide + 0.6, y(value[i] - below[i]) - top);
  }
  // The line is stroked in pieces: one long path that crosses itself is slow to draw.
  pen.strokeStyle = colour("soft");
  const isRead = i => state[i] === 0;
  for (let first = 0; first < rows.length; first += 200) {
    pen.beginPath();
    for (const i of rows.slice(first, first + 200).filter(isRead)) {
      if (isRead(i - 1)) pen.moveTo(x(time[i - 1]), y(value[i - 1]));
      else pen.moveTo(x(time[i]) - 1, y(value[i]));
      pen.lineTo(x(time[i]) + (isRead(i - 1) ? 0 : 1), y(value[i]));
    }
    pen.stroke();
  }
  pen.fillStyle = colour("estimate");
  for (const i of rows) if (state[i] === ESTIMATE) pen.fillRect(x(time[i]) - dot, y(value[i]) - dot, 2 * dot, 2 * dot);
  pen.fillStyle = colour("ink");
  for (const i of rows) if (state[i] === EMPTY) pen.fillRect(x(time[i]) - wide / 2 - 0.3, floor, wide + 0.6, 3);
  pen.strokeStyle = colour("suspect");
  pen.lineWidth = 1.5;
  for (const i of rows.filter(i => !isNaN(suspect[i]))) {
    pen.beginPath();
    pen.arc(x(time[i]), y(suspect[i]), 3.5, 0, 2 * Math.PI);
    pen.stroke();
  }
}

const limits = () => period[0] < period[1] ? period : [period[0] - 1, period[1] + 1];

async function draw(chart) {
  const points = await inView.get(chart), width = chart.clientWidth, height = chart.clientHeight;
  if (!inView.has(chart) || !points || !width) return;
  const canvas = document.createElement("canvas"), pen = canvas.getContext("2d"), [start, end] = limits();
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  pen.scale(devicePixelRatio, devicePixelRatio);
  const slack = (end - start) * 1e-6;
  const rows = [...points.time.keys()].filter(i => points.time[i] >= start - slack && points.time[i] <= end + slack);
  const [low, high] = valueRange(points, rows);
  const x = time => LEFT + (time - start) / (end - start) * (width - LEFT - RIGHT);
  const y = value => TOP + Math.min(Math.max((high - value) / (high - low), 0), 1) * (height - TOP - BOTTOM);
  drawAxes(pen, width, height, [low, high], x, y);
  pen.beginPath();
  pen.rect(LEFT - 4, 0, width, height);
  pen.clip();
  drawPoints(pen, points, rows, x, y, height - BOTTOM);
  chart.replaceChildren(canvas);
}

function zoom(to) {
  period = to;
  byId("whole").disabled = to === whole;
  for (const chart of inView.keys()) draw(chart);
}

function timeAt(chart, clientX) {
  const box = chart.getBoundingClientRect(), share = (clientX - box.left - LEFT) / (box.width - LEFT - RIGHT);
  return period[0] + Math.min(Math.max(share, 0), 1) * (period[1] - period[0]);
}

async function readOut(chart, at) {
  const points = await inView.get(chart);
  if (!points) return;
  const { time, state, value, below, above, suspect } = points;
  const i = time.reduce((best, one, j) => Math.abs(one - at) < Math.abs(time[best] - at) ? j : best, 0);
  let text = state[i] === EMPTY ? "left empty" : number(value[i]);
  if (state[i] === ESTIMATE) text += `, filled (${number(value[i] - below[i])} to ${number(value[i] + above[i])})`;
  if (!isNaN(suspect[i])) text += suspect[i] === value[i] ? ", suspect" : `, for the suspect ${number(suspect[i])}`;
  chart.nextElementSibling.textContent = `${moment(time[i])}: ${text}`;
}

function watchPointer(chart) {
  const selection = Object.assign(document.createElement("div"), { className: "selection" });
  let from = null;
  chart.onpointerdown = event => {
    from = event.clientX;
    chart.setPointerCapture(event.pointerId);
    readOut(chart, timeAt(chart, from));
  };
  chart.onpointermove = ({ clientX }) => {
    readOut(chart, timeAt(chart, clientX));
    if (from === null) return;
    selection.style.left = Math.min(from, clientX) - chart.getBoundingClientRect().left + "px";
    selection.style.width = Math.abs(clientX - from) + "px";
    chart.append(selection);
  };
  chart.onpointerup = chart.onpointercancel = ({ type, clientX }) => {
    const ends = [from, clientX].map(at => timeAt(chart, at)).sort((a, b) => a - b);
    if (type === "pointerup" && from !== null && Math.abs(clientX - from) > 8 && ends[0] < ends[1]) zoom(ends);
    from = null;
    selection.remove();
  };
}

const observer = new IntersectionObserver(entries => {
  for (const { target: chart, isIntersecting } of entries) {
    if (isIntersecting) {
      inView.set(chart, unpack(chart.dataset.points));
      draw(chart);
    } else {
      inView.delete(chart);
      chart.replaceChildren();
    }
  }
}, { rootMargin: "400px" });
for (const chart of document.querySelectorAll(".chart")) {
  observer.observe(chart);
  watchPointer(chart);
}
for (const label of document.querySelectorAll("time")) label.textContent = moment(+label.dataset.at);
for (const button of document.querySelectorAll(".stretches button")) {
  button.onclick = async () => {
    const start = +button.dataset.start, end = +button.dataset.end;
    const { time } = await unpack(button.closest("section").querySelector(".chart").dataset.points);
    const margin = Math.max(end - start, 30 * (time.at(-1) - time[0]) / time.length);
    zoom([Math.max(start - margin, whole[0]), Math.min(end + margin, whole[1])]);
  };
}

const nameOf = section => section.querySelector("h3").textContent;
function filter() {
  const wanted = byId("find").value.toLowerCase();
  for (const section of sections) section.hidden = !nameOf(section).toLowerCase().includes(wanted);
}
byId("find").oninput = filter;
byId("order").onchange = ({ target: { value } }) =>
  byId("series").append(...[...sections].sort((a, b) => b.dataset[value] - a.dataset[value]));
byId("whole").onclick = () => zoom(whole);
addEventListener("resize", () => zoom(period));

const map = document.querySelector("#map img");
const pointedAt = event => sections[Math.min(Math.max(Math.floor(event.offsetY / map.clientHeight * sections.length), 0), sections.length - 1)];
map.onpointermove = event => byId("pointed").textContent = nameOf(pointedAt(event));
byId("map").onclick = event => {
  byId("find").value = "";
  filter();
  if (event.target === map) pointedAt(event).scrollIntoView();
};
