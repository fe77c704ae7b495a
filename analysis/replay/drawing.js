// What the panels and the player share: names, colours, and drawing on a canvas.
"use strict";
const $ = (id) => document.getElementById(id);
const ORDINARY = { name: "not connected", colour: "#ffffff" }, CONNECTED = { name: "connected", colour: "#56b4e9" };
const SCALE = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];
const COLUMNS = {}; // by column of the cells: its name and unit, as the runs declare them
const RAMP_COLUMNS = { rate_ordered_veh_h: "ordered rate, veh/h", flow_veh_h: "flow, veh/h", queue_veh: "queue, veh" };
const EXIT = "#333333", CLOSED = "#d55e00", WEATHER = "#0072b2", QUEUE = "#440154", GREEN = "#009e73", RED = "#cc0000", NOTHING = [217, 217, 217];
const LANE_PX = 26, TOP_PX = 26, LEFT_PX = 44, RIGHT_PX = 8, MAP_PX = 220, SERIES_PX = 76, AXIS_PX = 18;

function unpack(text, Type = Float32Array) {
  const raw = atob(text), bytes = new Uint8Array(raw.length);
  for (let k = 0; k < raw.length; k++) bytes[k] = raw.charCodeAt(k);
  return new Type(bytes.buffer);
}

// The index of the first value that is at least x, or of the last one.
function firstFrom(values, x) {
  let low = 0, high = values.length - 1;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (values[middle] < x) low = middle + 1; else high = middle;
  }
  return low;
}

const shown = (value) => String(Math.abs(value) >= 100 ? Math.round(value) : Number(value.toPrecision(Math.abs(value) >= 10 ? 3 : 2)));
const clock = (s) => [Math.floor(s / 3600), Math.floor(s / 60) % 60, Math.floor(s) % 60].map((n) => String(n).padStart(2, "0")).join(":");
const largest = (values, least) => values.reduce((top, x) => (x > top ? x : top), least);

function describeEvent(event) {
  const parts = [];
  if (event.closed_lanes.length) parts.push(`lane ${event.closed_lanes.join(" and ")} closed`);
  if (event.speed_limit_km_h) parts.push(`at most ${event.speed_limit_km_h} km/h`);
  if (event.speed_factor < 1) parts.push(`speeds × ${event.speed_factor}`);
  if (event.headway_factor > 1) parts.push(`time gaps × ${event.headway_factor}`);
  const name = event.closed_lanes.length ? "Closure" : "Slow stretch or weather";
  return `${name}: ${parts.join(", ")}, from ${clock(event.begin_s)} to ${clock(event.end_s)}`;
}

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

// Dark is always the congested end.
function tint(value) {
  if (Number.isNaN(value)) return NOTHING;
  const [low, high] = scales[view.quantity], share = Math.min(Math.max((value - low) / (high - low), 0), 1);
  const at = (view.quantity === "density_veh_km" ? 1 - share : share) * (SCALE.length - 1);
  const k = Math.min(Math.floor(at), SCALE.length - 2);
  return SCALE[k].map((channel, c) => Math.round(channel + (at - k) * (SCALE[k + 1][c] - channel)));
}

function surface(canvas, height) {
  const width = canvas.clientWidth, ratio = window.devicePixelRatio || 1;
  Object.assign(canvas, { width: width * ratio, height: height * ratio });
  canvas.style.height = `${height}px`;
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  Object.assign(pen, { font: "11px system-ui, sans-serif", textBaseline: "middle" });
  return [pen, width - LEFT_PX - RIGHT_PX];
}

function write(pen, text, x, y, align = "center", colour = "#222") {
  Object.assign(pen, { textAlign: align, fillStyle: colour });
  pen.fillText(text, x, y);
}

function box(pen, colour, ...place) {
  pen.fillStyle = colour;
  pen.fillRect(...place);
}

function ticks(low, high, count, steps) {
  const step = steps.find((s) => (high - low) / s <= count) || (high - low) / count, found = [];
  for (let x = Math.ceil(low / step) * step; x <= high; x += step) found.push(x);
  return found;
}

