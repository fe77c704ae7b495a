// The controls, the legend and the clock that all panels follow.
function drawLegend() {
  const entry = (text, background, width) => {
    const item = add($("legend"), "span");
    if (background) Object.assign(add(item, "i").style, { background, width });
    item.append(text);
  };
  const [low, high] = scales[view.quantity], [name, unit] = COLUMNS[view.quantity];
  const any = (test) => panels.some(test), hasColumn = (column) => any((panel) => column in panel.cells);
  $("legend").replaceChildren();
  entry(`${name}, ${low} to ${high} ${unit}`, `linear-gradient(to right, ${[0, 0.25, 0.5, 0.75, 1].map((x) => `rgb(${tint(low + x * (high - low))})`)})`, "6em");
  if (view.quantity.endsWith("km_h")) entry(view.quantity === "speed_km_h" ? "No vehicle" : "None", `rgb(${NOTHING})`);
  for (const [name, colour] of looksSeen) entry(name[0].toUpperCase() + name.slice(1), colour);
  if (any((panel) => panel.events.some((e) => e.closed_lanes.length))) entry("Closure", CLOSED);
  if (any((panel) => panel.events.some((e) => !e.closed_lanes.length))) entry("Slow stretch or weather", WEATHER);
  if (any((panel) => panel.road.on_ramps.length && !panel.vehicles)) entry("Ramp queue", QUEUE);
  if (any((panel) => panel.road.on_ramps.some((ramp) => ramp.metered))) entry("Signal stays green", GREEN);
  if (any((panel) => panel.ramps.rate_ordered_veh_h?.some((rate) => rate >= 0))) entry("Signal meters", RED);
  if (any((panel) => panel.road.reserved?.length)) entry("◇ reserved lane");
  if (any((panel) => panel.road.off_ramps.length)) entry("↘ exit");
  if (hasColumn("lateral_flow_ordered_veh_h")) entry("↑ ↓ change lane");
  if (hasColumn("keep_lane_ordered")) entry("= keep lane");
  if (hasColumn("speed_limit_ordered_km_h")) entry("≤ limit for CAVs");
  if (hasColumn("sign_shown_km_h")) entry("◯ sign");
}

function seek(time) {
  view.time = Math.min(Math.max(time, span[0]), span[1]);
  $("time").value = view.time;
  $("clock").textContent = clock(view.time);
  for (const panel of panels) panel.draw();
  hover();
  clearTimeout(view.keeping);
  view.keeping = setTimeout(keepInAddress, 150); // browsers limit how often the address may change
}

// So that a reload, or a link that is passed on, shows the same picture.
function keepInAddress() {
  const state = { time: Math.round(view.time), zoom: view.zoom, colour: view.quantity };
  if (view.centre !== undefined) state.centre = Math.round(view.centre);
  history.replaceState(null, "", `#${new URLSearchParams(state)}`);
}

function readAddress() {
  const state = new URLSearchParams(location.hash.slice(1));
  for (const key of ["time", "centre"]) if (state.has(key) && Number.isFinite(Number(state.get(key)))) view[key] = Number(state.get(key));
  for (const [key, menu] of [["zoom", $("zoom")], ["colour", $("quantity")]]) {
    if ([...menu.options].some((option) => option.value === state.get(key))) menu.value = state.get(key);
  }
}

function setPlaying(playing) {
  view.playing = playing;
  $("play").textContent = playing ? "Pause" : "Play";
  let before;
  const frame = (now) => {
    if (!view.playing) return;
    seek(view.time + ((now - (before ?? now)) / 1000) * $("pace").value);
    before = now;
    if (view.time >= span[1]) setPlaying(false); else view.frame = requestAnimationFrame(frame);
  };
  cancelAnimationFrame(view.frame);
  if (playing) view.frame = requestAnimationFrame(frame);
}

function stepBy(intervals) {
  const length = panels[0].road.interval_s;
  setPlaying(false);
  seek(span[0] + length * (Math.round((view.time - span[0]) / length) + intervals));
}

function onKey(event) {
  const arrows = event.target === $("time") ? { ArrowLeft: -1, ArrowRight: 1 } : {}, intervals = { ",": -1, ".": 1, ...arrows }[event.key];
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (intervals) stepBy(intervals);
  else if (event.key === " " && event.target.matches("body, canvas, #time")) $("play").click();
  else return;
  event.preventDefault();
}

function fillMenus() {
  for (const [column, [name]] of Object.entries(COLUMNS)) {
    if (panels.some((panel) => column in panel.cells)) add($("quantity"), "option", { textContent: name, value: column });
  }
  const ramps = panels[0].road.on_ramps.slice(0, 1);
  const first = ramps.flatMap((ramp) => ["rate_ordered_veh_h", "queue_veh"].map((column) => `${ramp.name}: ${RAMP_COLUMNS[column]}`));
  const names = [...new Set(panels.flatMap((panel) => [...panel.curves.keys()]))];
  first.push(...names.filter((name) => !name.startsWith("set_point") && panels.some((panel) => name in panel.series || name in panel.texts)).slice(0, 2));
  for (const name of names) {
    const label = add($("series"), "label");
    add(label, "input", { type: "checkbox", value: name, checked: first.includes(name), autocomplete: "off" });
    label.append(name);
  }
}

function readControls() {
  Object.assign(view, { quantity: $("quantity").value, zoom: Number($("zoom").value), series: [...$("series").querySelectorAll(":checked")].map((box) => box.value) });
  drawLegend();
  seek(view.time);
}

let hover = () => {};
const panels = JSON.parse($("data").textContent).map((run) => new Panel(run));
const span = [Math.min(...panels.map((p) => p.times[0] - p.road.interval_s)), Math.max(...panels.map((p) => p.times.at(-1)))];
const highest = (column) => Math.ceil(Math.max(...panels.map((p) => largest(p.cells[column], 1))) / 10) * 10;
const mostLateral = Math.max(...panels.map((p) => largest((p.cells.lateral_flow_ordered_veh_h ?? []).map(Math.abs), 10)));
const scales = {
  ...Object.fromEntries(panels.flatMap((p) => p.otherOrders).map((column) => [column, [0, Math.ceil(Math.max(...panels.map((p) => largest(p.cells[column] ?? [], 1))))]])),
  ...Object.fromEntries(["speed_km_h", "speed_limit_ordered_km_h", "sign_ordered_km_h", "sign_shown_km_h"].map((column) => [column, [0, highest("speed_km_h")]])),
  density_veh_km: [0, Math.min(highest("density_veh_km"), 120)],
  flow_veh_h: [0, 2600],
  lateral_flow_ordered_veh_h: [-Math.ceil(mostLateral), Math.ceil(mostLateral)],
  keep_lane_ordered: [0, 1],
};
const looksSeen = new Map(panels.flatMap(({ vehicles }) => (vehicles ? [ORDINARY, CONNECTED, ...vehicles.states.flat()] : [])).map((look) => [look.name, look.colour]));
const view = { time: span[0] };

fillMenus();
Object.assign($("time"), { min: span[0], max: span[1], oninput: () => seek(Number($("time").value)) });
$("play").onclick = () => { if (view.time >= span[1]) seek(span[0]); setPlaying(!view.playing); };
$("back").onclick = () => stepBy(-1);
$("forward").onclick = () => stepBy(1);
document.onkeydown = onKey;
// A browser may restore the menus after the script has run.
$("quantity").onchange = $("zoom").onchange = $("series").onchange = window.onresize = window.onpageshow = readControls;
window.onhashchange = () => { readAddress(); readControls(); };
readAddress();
readControls();
