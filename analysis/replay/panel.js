// These have marks of their own on the road. Any other order is written out with its unit.
const DRAWN_ORDERS = ["lateral_flow_ordered_veh_h", "keep_lane_ordered", "speed_limit_ordered_km_h", "sign_ordered_km_h"];

// One run: its road at the present time, its map over place and time, and its series.
class Panel {
  constructor(run) {
    Object.assign(this, run, { ends: run.road.boundaries_m, events: run.road.events || [] });
    this.events.sort((a, b) => a.closed_lanes.length - b.closed_lanes.length); // closures are drawn last
    for (const table of [this.cells, this.ramps, this.series]) for (const key in table) table[key] = unpack(table[key]);
    for (const [column, { name, unit }] of Object.entries(run.columns)) COLUMNS[column] = [name, unit];
    const own = this.vehicles;
    if (own) {
      own.number = unpack(own.number, own.names.length < 65536 ? Uint16Array : Uint32Array);
      Object.assign(own, { position: unpack(own.position), speed: unpack(own.speed, Uint8Array), flags: unpack(own.flags, Uint8Array) });
      own.state = unpack(own.state, Uint8Array);
      own.states = own.states.map((keys) => keys.map((key) => run.looks[key]).filter(Boolean));
    }
    this.curves = new Map(Object.entries(this.series).map(([name, x]) => [name, [x.filter((_, k) => k % 2 === 0), x.filter((_, k) => k % 2)]]));
    this.otherOrders = Object.keys(this.cells).filter((column) => column.includes("_ordered") && !DRAWN_ORDERS.includes(column));
    const ramps = run.road.on_ramps;
    ramps.forEach((ramp, r) => {
      for (const column of ["queue_veh", "flow_veh_h", "rate_ordered_veh_h"]) {
        this.curves.set(`${ramp.name}: ${RAMP_COLUMNS[column]}`, [run.times, this.ramps[column].filter((_, k) => k % ramps.length === r)]);
      }
    });
    for (const [name, [times, texts]] of Object.entries(run.texts)) this.curves.set(name, [times, texts]);
    const title = run.tts === null ? run.label : `${run.label}: ${run.tts.toFixed(1)} veh·h`;
    const [road, rest] = ["roads", "maps"].map((id) => add($(id), "section"));
    add(road, "h2", { textContent: title });
    this.roadCanvas = add(road, "canvas", { className: "road", tabIndex: 0, role: "application", ariaLabel: `The road of ${run.label}` });
    this.reading = add(road, "p", { className: "reading", ariaLive: "polite" });
    add(rest, "h2", { textContent: run.label });
    this.addBreakdown(add(rest, "p", { className: "breakdown" }));
    [this.mapCanvas, this.seriesCanvas] = ["map", "series"].map((className) => add(rest, "canvas", { className }));
    for (const warning of run.warnings) add(rest, "p", { className: "warning", textContent: warning });
    this.listen(this.roadCanvas, (x, y) => this.describeRoad(x, y), (x, y) => this.chooseCell(x, y));
    this.listen(this.mapCanvas, (x, y) => this.describeMap(x, y), (x, y) => { view.centre = this.positionAt(y); seek(this.timeAt(x)); });
    this.listen(this.seriesCanvas, (x) => this.describeSeries(x), (x) => seek(this.timeAt(x)));
    // A click focuses the road too, and chooses its own cell.
    this.roadCanvas.onfocus = () => { if (this.roadCanvas.matches(":focus-visible") && !view.cursor) this.moveCursor(0, 0); };
    this.roadCanvas.onkeydown = (event) => {
      const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key];
      if (step) { event.preventDefault(); this.moveCursor(...step); }
    };
  }

  addBreakdown(line) {
    if (this.breakdown_s === null) return line.append(this.tts === null ? "" : "The bottleneck had no lasting breakdown.");
    line.append("▲ The bottleneck broke down at ");
    add(line, "button", { textContent: clock(this.breakdown_s), onclick: () => seek(this.breakdown_s) });
  }

  cellAt(x, y) {
    const position = this.from + ((x - LEFT_PX) / this.width) * (this.to - this.from);
    const segment = this.segmentAt(position), lane = this.lanes - 1 - Math.floor((y - TOP_PX) / LANE_PX);
    const isCell = this.from <= position && position < this.to && Boolean(this.road.lanes[segment]?.includes(lane));
    return { position, segment, lane, isCell };
  }

  chooseCell(x, y) {
    const { segment, lane, isCell } = this.cellAt(x, y);
    if (!isCell) return;
    view.cursor = [segment, lane];
    seek(view.time);
  }

  // The cursor is one cell, the same in every panel.
  moveCursor(segments, lanes) {
    const [oldSegment, oldLane] = view.cursor ?? [this.road.bottleneck, 0];
    const segment = Math.min(Math.max(oldSegment + segments, 0), this.road.lanes.length - 1), own = this.road.lanes[segment];
    view.cursor = [segment, Math.min(Math.max(oldLane + lanes, own[0]), own.at(-1))];
    view.centre = (this.ends[segment] + this.ends[segment + 1]) / 2;
    seek(view.time);
  }

  listen(canvas, describe, click) {
    canvas.onmousemove = (event) => {
      hover = () => {
        const text = describe(event.offsetX, event.offsetY), tip = Object.assign($("tip"), { textContent: text, hidden: !text });
        const within = (at, size, room) => `${Math.max(Math.min(at + 14, room - size - 4), 0)}px`;
        Object.assign(tip.style, { left: within(event.clientX, tip.offsetWidth, innerWidth), top: within(event.clientY, tip.offsetHeight, innerHeight) });
      };
      hover();
    };
    canvas.onmouseleave = () => { hover = () => {}; $("tip").hidden = true; };
    if (click) canvas.onclick = (event) => click(event.offsetX, event.offsetY);
  }

  // A row of the tables holds the interval that ends at its time.
  row(time) { return firstFrom(this.times, time - 1e-6); }
  segmentAt(position) { return firstFrom(this.ends, position) - 1; }
  value(column, row, segment, lane) { return this.cells[column]?.[(row * (this.ends.length - 1) + segment) * this.lanes + lane] ?? NaN; }
  rampValue(column, row, ramp) { return this.ramps[column][row * this.road.on_ramps.length + ramp]; }
  xOfTime(time) { return LEFT_PX + (this.width * (time - span[0])) / (span[1] - span[0]); }
  timeAt(x) { return span[0] + ((x - LEFT_PX) / this.width) * (span[1] - span[0]); }
  yOfPosition(position) { return MAP_PX * (1 - position / this.ends.at(-1)); }
  positionAt(y) { return (1 - y / MAP_PX) * this.ends.at(-1); }
  xOf(position) { return LEFT_PX + (this.width * (position - this.from)) / (this.to - this.from); }
  yOf(lane) { return TOP_PX + (this.lanes - 1 - lane) * LANE_PX; }

  // Over the lanes that have a value. Speeds are weighted by the cells' densities.
  mean(column, row, segment) {
    let sum = 0, weights = 0;
    for (const lane of this.road.lanes[segment]) {
      const value = this.value(column, row, segment, lane), weight = column === "speed_km_h" ? this.value("density_veh_km", row, segment, lane) : 1;
      if (!Number.isNaN(value)) [sum, weights] = [sum + weight * value, weights + weight];
    }
    return sum / weights;
  }

  eventsAt(time, fromM, toM) {
    return this.events.filter((e) => e.begin_s <= time && time < e.end_s && e.from_m <= toM && fromM < e.to_m);
  }

  draw() {
    const length = this.ends.at(-1), shownM = Math.min(view.zoom || length, length);
    const centre = view.centre ?? this.ends[this.road.bottleneck];
    this.from = Math.min(Math.max(centre - shownM / 2, 0), length - shownM);
    this.to = this.from + shownM;
    this.drawRoad();
    this.drawMap();
    this.drawSeries();
  }

  drawRoad() {
    const bottom = this.yOf(-1), [pen, width] = surface(this.roadCanvas, bottom + 62), row = this.row(view.time);
    this.width = width;
    for (let lane = 0; lane < this.lanes; lane++) write(pen, `Lane ${lane}`, LEFT_PX - 4, this.yOf(lane) + LANE_PX / 2, "right");
    for (const m of ticks(this.from, this.to, width / 60, [100, 200, 500, 1000, 2000, 5000, 10000])) write(pen, `${m / 1000} km`, Math.min(this.xOf(m), LEFT_PX + width - 10), bottom + 55);
    pen.save();
    pen.beginPath();
    pen.rect(LEFT_PX, 0, width + RIGHT_PX, bottom + 48);
    pen.clip();
    this.road.lanes.forEach((lanes, segment) => {
      const x = this.xOf(this.ends[segment]), w = this.xOf(this.ends[segment + 1]) - x;
      for (const lane of lanes) box(pen, `rgb(${tint(this.value(view.quantity, row, segment, lane))})`, x, this.yOf(lane), w - (w > 6), LANE_PX - 1);
      for (const lane of lanes) if (this.isReserved(segment, lane)) write(pen, "◇", x + 8, this.yOf(lane) + LANE_PX / 2, "center");
    });
    this.drawEvents(pen);
    this.drawRamps(pen, row, bottom);
    this.drawOrders(pen, row);
    this.drawVehicles(pen, bottom);
    this.drawExits(pen, bottom);
    this.drawCursor(pen, row);
    pen.restore();
  }

  drawCursor(pen, row) {
    const [segment, lane] = view.cursor ?? [];
    if (!this.road.lanes[segment]?.includes(lane)) return;
    const [from, to] = this.ends.slice(segment, segment + 2);
    Object.assign(pen, { strokeStyle: "#000", lineWidth: 2 });
    pen.strokeRect(this.xOf(from), this.yOf(lane), this.xOf(to) - this.xOf(from) - 1, LANE_PX - 1);
    const ramps = this.road.on_ramps.flatMap((ramp, r) => (ramp.segment === segment ? this.describeRamp(row, r) : []));
    this.reading.textContent = [...this.describeCell(row, segment, lane, from, to - 1), ...ramps].join("; ");
  }

  drawEvents(pen) {
    for (const event of this.events.filter((e) => e.begin_s <= view.time && view.time < e.end_s)) {
      const x = Math.max(this.xOf(event.from_m), LEFT_PX), w = this.xOf(event.to_m) - x;
      for (const lane of event.closed_lanes) {
        box(pen, CLOSED, x, this.yOf(lane), w, LANE_PX - 1);
        write(pen, w > 44 ? "closed" : "×", x + w / 2, this.yOf(lane) + LANE_PX / 2, "center", "#fff");
      }
      if (!event.closed_lanes.length) box(pen, WEATHER, x, TOP_PX - 5, w, 4);
    }
  }

  drawOrders(pen, row) {
    const badge = (text, x, y) => { box(pen, "#ffffffdd", x - 3.3 * text.length - 2, y - 6, 6.6 * text.length + 4, 12); write(pen, text, x, y); };
    this.road.lanes.forEach((lanes, segment) => {
      const x = this.xOf(this.ends[segment]), middle = (x + this.xOf(this.ends[segment + 1])) / 2;
      for (const lane of lanes) {
        const [lateral, keep, limit] = ["lateral_flow_ordered_veh_h", "keep_lane_ordered", "speed_limit_ordered_km_h"].map((c) => this.value(c, row, segment, lane));
        if (Math.abs(lateral) >= 1) badge(lateral > 0 ? "↑" : "↓", (x + middle) / 2, this.yOf(lane));
        const others = this.otherOrders.filter((column) => this.value(column, row, segment, lane));
        const texts = [keep && "=", limit && `≤${Math.round(limit)}`, ...others.map((column) => `${shown(this.value(column, row, segment, lane))} ${COLUMNS[column][1]}`)].filter(Boolean);
        if (texts.length) badge(texts.join(" "), middle, this.yOf(lane) + (this.vehicles ? LANE_PX - 6 : LANE_PX / 2));
      }
      const sign = this.value("sign_shown_km_h", row, segment, lanes[0]);
      if (sign && this.road.gantries.includes(segment)) {
        Object.assign(pen, { fillStyle: "#fff", strokeStyle: "#c00", lineWidth: 2 });
        pen.beginPath();
        pen.arc(x + 11 * !segment, 11, 10, 0, 7);
        pen.fill();
        pen.stroke();
        write(pen, shown(sign), x + 11 * !segment, 11);
      }
    });
  }

  drawRamps(pen, row, bottom) {
    this.road.on_ramps.forEach((ramp, r) => {
      const lineM = ramp.signal_m ?? ramp.position_m, line = this.xOf(lineM);
      const x = this.xOf(ramp.position_m), start = Math.min(this.xOf(Math.min(ramp.position_m - 500, lineM - 100)), x - 20);
      const rate = this.rampValue("rate_ordered_veh_h", row, r), queue = this.rampValue("queue_veh", row, r);
      box(pen, "#bbb", start, bottom + 3, x - start, 14);
      if (!this.vehicles) box(pen, QUEUE, line, bottom + 3, Math.max(this.xOf(lineM - 7.5 * queue), start) - line, 14);
      if (ramp.metered) box(pen, Number.isNaN(rate) ? GREEN : RED, this.xOf(ramp.signal_m ?? ramp.position_m), bottom + 3, 8, 14);
      const state = !ramp.metered ? "no signal" : Number.isNaN(rate) ? "green" : `${Math.round(rate)} veh/h`;
      write(pen, `${ramp.name.slice(0, 16)}: ${state}, queue ${Math.round(queue)}`, x + 10, bottom + 27 + 13 * (r % 2), x > LEFT_PX + 190 ? "right" : "left");
    });
  }

  // On top of any on-ramp that runs beside them.
  drawExits(pen, bottom) {
    for (const ramp of this.road.off_ramps) {
      const x = Math.min(this.xOf(ramp.position_m), LEFT_PX + this.width - 8);
      box(pen, EXIT, x, bottom, 14, 20);
      write(pen, "↘", x + 7, bottom + 10, "center", "#fff");
    }
  }

  drawVehicles(pen, bottom) {
    const own = this.vehicles;
    this.drawn = [];
    if (!own || view.time < own.times[0] || view.time > own.times.at(-1)) return;
    const next = Math.max(firstFrom(own.times, view.time), 1), share = (view.time - own.times[next - 1]) / (own.times[next] - own.times[next - 1]) || 0;
    const later = new Map(), length = Math.max((5 * this.width) / (this.to - this.from), 1.5);
    for (let k = own.starts[next]; k < own.starts[next + 1]; k++) later.set(own.number[k], k);
    for (let k = own.starts[next - 1]; k < own.starts[next]; k++) {
      const then = later.get(own.number[k]) ?? k, nearest = share < 0.5 ? k : then, flags = own.flags[nearest];
      const x = this.xOf(own.position[k] + share * (own.position[then] - own.position[k]));
      const y = flags & 128 ? bottom + 6 : this.yOf(flags & 15) + 5;
      const orders = own.states[own.state[nearest]], isOrdered = orders.length > 0;
      const looks = isOrdered ? orders : [flags & 16 ? CONNECTED : ORDINARY];
      const [w, h] = isOrdered ? [Math.max(length, 5), 13] : [length, 7];
      this.drawn.push({ x: x - length / 2, y: y + 3.5, w, h, k: then, looks, isOrdered });
    }
    for (const { x, y, w, h, looks, isOrdered } of this.drawn.sort((a, b) => a.isOrdered - b.isOrdered)) {
      if (isOrdered || length > 3) box(pen, "#111", x - w / 2 - 1, y - h / 2 - 1, w + 2, h + 2);
      looks.forEach(({ colour }, k) => box(pen, colour, x - w / 2, y - h / 2 + (k * h) / looks.length, w, h / looks.length));
    }
  }

  drawMap() {
    const [pen] = surface(this.mapCanvas, MAP_PX + AXIS_PX), rows = this.times.length;
    if (this.painted !== view.quantity) {
      this.painted = view.quantity;
      this.image = Object.assign(document.createElement("canvas"), { width: Math.min(rows, 4000), height: MAP_PX });
      const pixels = new ImageData(this.image.width, MAP_PX);
      for (let x = 0; x < this.image.width; x++) {
        const colours = this.road.lanes.map((_, segment) => [...tint(this.mean(view.quantity, Math.floor((x * rows) / this.image.width), segment)), 255]);
        for (let y = 0; y < MAP_PX; y++) pixels.data.set(colours[this.segmentAt(this.positionAt(y + 0.5))], 4 * (y * this.image.width + x));
      }
      this.image.getContext("2d").putImageData(pixels, 0, 0);
    }
    pen.imageSmoothingEnabled = false;
    pen.drawImage(this.image, LEFT_PX, 0, this.xOfTime(this.times.at(-1)) - LEFT_PX, MAP_PX);
    for (const e of this.events) {
      pen.strokeStyle = e.closed_lanes.length ? CLOSED : WEATHER;
      pen.lineWidth = e.closed_lanes.length ? 3 : 1;
      const [x, y] = [this.xOfTime(e.begin_s), this.yOfPosition(Math.min(e.to_m, this.ends.at(-1)))];
      pen.strokeRect(x, y, this.xOfTime(Math.min(e.end_s, span[1])) - x, this.yOfPosition(Math.max(e.from_m, 0)) - y);
    }
    for (const m of ticks(0, this.ends.at(-1), 6, [500, 1000, 2000, 5000, 10000, 20000])) write(pen, `${m / 1000} km`, LEFT_PX - 4, Math.max(this.yOfPosition(m), 6), "right");
    if (this.breakdown_s !== null) {
      const x = this.xOfTime(this.breakdown_s);
      box(pen, "#fff", x - 1, 0, 2, MAP_PX);
      write(pen, "▲", x, MAP_PX - 6, "center", "#fff");
    }
    this.drawTimeAxis(pen, MAP_PX);
  }

  drawTimeAxis(pen, height) {
    for (const s of ticks(...span, this.width / 75, [60, 120, 300, 600, 900, 1800, 3600, 7200, 21600])) write(pen, clock(s), Math.min(this.xOfTime(s), LEFT_PX + this.width - 16), height + 11);
    box(pen, "#c00", this.xOfTime(view.time) - 1, 0, 2, height);
  }

  drawSeries() {
    const [pen] = surface(this.seriesCanvas, SERIES_PX * view.series.length + AXIS_PX);
    view.series.forEach((name, k) => {
      const [times, values] = this.curves.get(name) || [[], []], top = SERIES_PX * k;
      box(pen, "#f4f4f4", LEFT_PX, top, this.width, SERIES_PX - 4);
      write(pen, times.length ? `${name}: ${this.seriesAt(name, view.time)}` : `${name}: not in this run`, LEFT_PX + 4, top + 8, "left");
      if (name in this.texts) this.drawTexts(pen, times, values, top); else if (times.length) this.drawCurve(pen, name, top);
    });
    if (view.series.length) this.drawTimeAxis(pen, SERIES_PX * view.series.length);
  }

  // On one scale in all panels.
  drawCurve(pen, name, top) {
    const [times, values] = this.curves.get(name), all = panels.flatMap((panel) => Array.from(panel.curves.get(name)?.[1] ?? []));
    const low = -largest(all.map((x) => -x), 0), high = largest(all, 0) || (low ? 0 : 1);
    const yOf = (value) => top + SERIES_PX - 8 - ((SERIES_PX - 26) * (value - low)) / (high - low);
    for (const value of [low, high]) write(pen, shown(Number(value.toPrecision(4))), LEFT_PX - 4, yOf(value), "right");
    pen.strokeStyle = "#0072b2";
    pen.beginPath();
    const shift = name in this.series ? 1 : -1;
    values.forEach((value, k) => {
      if (Number.isNaN(value)) return;
      const [from, to] = [times[k], times[k + shift] ?? times[k]].sort((a, b) => a - b);
      pen[k && !Number.isNaN(values[k - 1]) ? "lineTo" : "moveTo"](this.xOfTime(from), yOf(value));
      pen.lineTo(this.xOfTime(to), yOf(value));
    });
    pen.stroke();
  }

  drawTexts(pen, times, texts, top) {
    texts.forEach((text, k) => {
      const x = this.xOfTime(times[k]), w = this.xOfTime(times[k + 1] ?? this.times.at(-1)) - x;
      if (text) box(pen, k % 2 ? "#cfe6f5" : "#f7e3c3", x, top + 22, w, SERIES_PX - 34);
      if (pen.measureText(text).width < w - 4) write(pen, text, x + w / 2, top + SERIES_PX / 2 + 5);
    });
  }

  // What the controller logs holds from its time on. A ramp's value is that of the interval which ends at its time.
  seriesAt(name, time) {
    const [times, values] = this.curves.get(name), k = firstFrom(times, time);
    const inForce = times[k] > time ? k - 1 : k;
    if (name in this.texts) return values[inForce] || "none";
    const value = values[name in this.series ? inForce : k] ?? NaN;
    return Number.isNaN(value) ? "none" : shown(value);
  }

  isReserved(segment, lane) {
    return (this.road.reserved ?? []).some(([i, j]) => i === segment && j === lane);
  }

  describeCell(row, segment, lane, fromM, toM) {
    const events = this.eventsAt(view.time, fromM, toM).filter((e) => !e.closed_lanes.length || e.closed_lanes.includes(lane));
    const lines = [`Segment ${segment}, lane ${lane}${this.isReserved(segment, lane) ? " (reserved)" : ""}, up to ${clock(this.times[row])}`];
    lines.push(...events.reverse().map(describeEvent));
    if (events.some((e) => e.closed_lanes.length)) lines.push("The cell's values are those of its open part");
    for (const [column, [name, unit]] of Object.entries(COLUMNS)) {
      const value = this.value(column, row, segment, lane);
      if (!Number.isNaN(value) && (value || !column.includes("ordered"))) lines.push(unit ? `${name}: ${shown(value)} ${unit}` : `${name} is ordered`);
    }
    return lines;
  }

  describeRamp(row, r) {
    const known = Object.entries(RAMP_COLUMNS).filter(([column]) => !Number.isNaN(this.rampValue(column, row, r)));
    return known.map(([column, name]) => `${this.road.on_ramps[r].name}: ${name}: ${shown(this.rampValue(column, row, r))}`);
  }

  describeRoad(x, y) {
    const { position, segment, lane, isCell } = this.cellAt(x, y), row = this.row(view.time), lines = [];
    if (isCell) lines.push(...this.describeCell(row, segment, lane, position, position));
    const r = lane < 0 ? this.road.on_ramps.findIndex((ramp) => this.xOf(ramp.position_m) + 12 > x) : -1;
    if (r >= 0) lines.push(...this.describeRamp(row, r));
    const near = this.drawn.findLast((v) => Math.abs(v.x - x) < 3 && Math.abs(v.y - y) < 6), own = this.vehicles;
    if (near) lines.push(`Vehicle ${own.names[own.number[near.k]]}: ${own.speed[near.k]} km/h, ${near.looks.map((look) => look.name).join(", ")}`);
    return lines.join("\n");
  }

  describeMap(x, y) {
    const position = this.positionAt(y), segment = this.segmentAt(position), time = this.timeAt(x), [name, unit] = COLUMNS[view.quantity];
    if (!this.road.lanes[segment] || y > MAP_PX || time < span[0] || time > this.times.at(-1)) return "";
    const value = this.mean(view.quantity, this.row(time), segment), nothing = view.quantity === "speed_km_h" ? "no vehicle" : "none";
    const text = `${name} over the lanes: ${Number.isNaN(value) ? nothing : `${value.toFixed(1)} ${unit}`}`;
    return [`${clock(time)}, segment ${segment}`, text, ...this.eventsAt(time, position, position).map(describeEvent)].join("\n");
  }

  describeSeries(x) {
    const time = this.timeAt(x), names = view.series.filter((name) => this.curves.has(name));
    return time < span[0] ? "" : [clock(time), ...names.map((name) => `${name}: ${this.seriesAt(name, time)}`)].join("\n");
  }
}
