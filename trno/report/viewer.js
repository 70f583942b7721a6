// Paints the outer faces of the deformed mesh from back to front.
"use strict";
const element = (id) => document.getElementById(id);
const { scenes, colours } = JSON.parse(element("data").textContent);
const unpack = (text, Type) => new Type(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
const short = (value) => String(Number(value.toPrecision(4)));
const canvas = element("mesh");
const context = canvas.getContext("2d");
const view = { yaw: -0.6, pitch: 0.35, zoom: 1 };

const low = [Infinity, Infinity, Infinity];
const high = low.map((value) => -value);
for (const scene of scenes) {
  scene.points = unpack(scene.points, Float32Array);
  scene.faces = unpack(scene.faces, Uint32Array);
  scene.points.forEach((value, i) => {
    low[i % 3] = Math.min(low[i % 3], value);
    high[i % 3] = Math.max(high[i % 3], value);
  });
}
const centre = low.map((value, i) => (value + high[i]) / 2);
const diameter = Math.hypot(...low.map((value, i) => high[i] - value));

// Right, up and away from the eye.
function turned(x, y, z) {
  if (scenes[0].flat) return [x, y, 0];
  const away = y * Math.cos(view.yaw) - x * Math.sin(view.yaw);
  return [
    x * Math.cos(view.yaw) + y * Math.sin(view.yaw),
    z * Math.cos(view.pitch) + away * Math.sin(view.pitch),
    away * Math.cos(view.pitch) - z * Math.sin(view.pitch),
  ];
}

function drawKey(least, most) {
  const [left, top, height] = [canvas.width - 220, 90, 448];
  context.clearRect(left - 15, top - 65, 235, height + 95);
  colours.forEach((colour, i) => {
    context.fillStyle = `rgb(${colour})`;
    context.fillRect(left, top + height * (1 - (i + 1) / colours.length), 36, height / colours.length);
  });
  context.fillStyle = context.strokeStyle = "#1d2329";
  context.font = "26px system-ui, sans-serif";
  context.fillText(element("field").value, left, top - 30);
  for (let i = 0; i <= 4; i++) {
    context.fillText(short(least + ((most - least) * i) / 4), left + 46, top + 9 + height * (1 - i / 4));
  }
  [[1, 0, 0], [0, 1, 0], [0, 0, 1]].slice(0, scenes[0].flat ? 2 : 3).forEach((axis, i) => {
    const [right, up] = turned(...axis);
    context.beginPath();
    context.moveTo(110, canvas.height - 110);
    context.lineTo(110 + 60 * right, canvas.height - 110 - 60 * up);
    context.stroke();
    context.fillText("xyz"[i], 103 + 82 * right, canvas.height - 102 - 82 * up);
  });
}

function draw() {
  const scene = scenes[element("frame").value];
  const values = unpack(scene.fields[element("field").value], Float32Array);
  const finite = values.filter(Number.isFinite);
  const least = finite.reduce((a, b) => Math.min(a, b), finite[0] ?? 0);
  const most = finite.reduce((a, b) => Math.max(a, b), least);
  const scale = (0.95 * view.zoom * canvas.height) / diameter;
  const screen = Array.from({ length: scene.points.length / 3 }, (_, n) =>
    turned(...centre.map((middle, c) => scene.points[3 * n + c] - middle)));
  const faces = Array.from(values, (value, f) => {
    const corners = Array.from(scene.faces.subarray(4 * f, 4 * f + 4), (n) => screen[n]);
    return { value, corners, depth: corners.reduce((sum, corner) => sum + corner[2], 0) };
  }).sort((a, b) => b.depth - a.depth);

  context.clearRect(0, 0, canvas.width, canvas.height);
  for (const { value, corners } of faces) {
    const shade = Math.round(((value - least) / (most - least || 1)) * (colours.length - 1));
    context.fillStyle = `rgb(${colours[shade] ?? [160, 160, 160]})`;
    context.strokeStyle = element("edges").checked ? "rgba(0, 0, 0, 0.45)" : context.fillStyle;
    context.beginPath();
    for (const [right, up] of corners) {
      context.lineTo(canvas.width / 2 - 90 + scale * right, canvas.height / 2 - scale * up);
    }
    context.closePath();
    context.fill();
    context.stroke();
  }
  drawKey(least, most);
  element("time").value = `time ${Number(scene.time.toPrecision(4)).toExponential()}`;
  element("range").value = `${short(least)} to ${short(most)}`;
}

for (const name of Object.keys(scenes[0].fields)) element("field").add(new Option(name));
element("frame").max = scenes.length - 1;
element("frame").value = scenes.length - 1;
element("controls").addEventListener("input", draw);
canvas.addEventListener("pointermove", (event) => {
  if (!event.buttons) return;
  view.yaw -= event.movementX / 150;
  view.pitch = Math.max(-Math.PI / 2, Math.min(Math.PI / 2, view.pitch + event.movementY / 150));
  draw();
});
canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  view.zoom *= Math.exp(-event.deltaY / 600);
  draw();
});
draw();
