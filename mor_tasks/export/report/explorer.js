// The sliders and their plot. Text from the model reaches the page through textContent only.
"use strict";

const explorer = (() => {
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("model").textContent), model = new Macromodel(data.model);
  const { frequencies, parameters, axis } = data, nominal = parameters.map((parameter) => parameter.nominal);
  const state = { point: [...nominal], current: [], reference: [], busy: false };
  // Setting up a large model's sweep cannot be interrupted, so it waits until the slider rests.
  const SLICE_MS = 25, REST_MS = data.model.G.shape[0] * model.degree > 120 ? 150 : 0;
  let timer;

  function add(parent, tag, attributes = {}, text = "") {
    const element = document.createElementNS(parent.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text;
    return parent.appendChild(element);
  }

  function format(value, digits = 4) {
    const rounded = Number(value.toPrecision(digits)), size = Math.abs(rounded);
    return size && (size < 1e-2 || size >= 1e4) ? rounded.toExponential().replace("+", "") : String(rounded);
  }

  function addSlider(k) {
    const { name, min, max, scale } = parameters[k], log = scale === "log";
    const row = add(byId("sliders"), "label");
    add(row, "span", {}, name);
    const shown = add(row, "output"), slider = add(row, "input", { type: "range", min: 0, max: 1, step: "any" });
    const set = (value) => {
      state.point[k] = Math.min(max, Math.max(min, value));
      shown.textContent = format(state.point[k]);
      slider.setAttribute("aria-valuetext", shown.textContent);
    };
    const reset = () => {
      slider.value = log ? Math.log(nominal[k] / min) / Math.log(max / min) : (nominal[k] - min) / (max - min);
      set(nominal[k]);
    };
    slider.addEventListener("input", () => {
      set(log ? min * (max / min) ** slider.valueAsNumber : min + (max - min) * slider.valueAsNumber);
      restart();
    });
    byId("reset").addEventListener("click", reset);
    reset();
  }

  // Coarse to fine, so that a slow model shows its outline first.
  function* sweep(point, values) {
    const { at, fast } = model.entry(point, byId("output").selectedIndex, byId("input").selectedIndex, frequencies);
    byId("fallback").hidden = fast || !axis;
    for (let stride = 16; stride >= 1; stride /= 2) {
      for (let k = 0; k < frequencies.length; k += stride) {
        values[k] ??= at(frequencies[k]);
        yield;
      }
    }
  }

  function* sweeps() {
    yield* sweep([...state.point], (state.current = []));
    if (state.point.every((value, k) => value === nominal[k])) state.reference = state.current;
    else if (state.reference.filter(Boolean).length < frequencies.length) yield* sweep(nominal, state.reference);
  }

  // The work is cut into slices, between which the page answers the user.
  function restart() {
    const work = sweeps();
    const slice = () => {
      let end = null;
      do {
        state.busy = !work.next().done;
        end ??= performance.now() + SLICE_MS;
      } while (state.busy && performance.now() < end);
      draw();
      if (state.busy) timer = setTimeout(slice);
    };
    clearTimeout(timer);
    state.busy = true;
    timer = setTimeout(slice, REST_MS);
  }

  const VIEWS = {
    magnitude: data.symbol === "S"
      ? { label: "|S| (dB)", of: (re, im) => 20 * Math.log10(Math.hypot(re, im)) }
      : { label: `|${data.symbol}| (${data.unit})`, of: (re, im) => Math.log10(Math.hypot(re, im)), log: true },
    phase: { label: "Phase (degrees)", of: (re, im) => (Math.atan2(im, re) * 180) / Math.PI, wraps: true },
  };

  function ticksOf(low, high, view) {
    if (view.wraps) return [-180, -90, 0, 90, 180].map((value) => [value, String(value)]);
    if (view.log && high - low < 2) {
      return ticksOf(10 ** low, 10 ** high, {}).map(([value, label]) => [Math.log10(value), label]);
    }
    const rough = (high - low) / 6, power = 10 ** Math.floor(Math.log10(rough));
    const step = Math.max(view.log ? 1 : 0, power * [1, 2, 5, 10].find((m) => m * power >= rough)), ticks = [];
    for (let k = Math.ceil(low / step); k * step <= high; k++) {
      ticks.push([k * step, format(view.log ? 10 ** (k * step) : k * step, 7)]);
    }
    return ticks;
  }

  function draw() {
    if (axis) drawCurves();
    else if (state.current[0]) {
      const show = ([re, im]) => format(re, 6) + (im ? ` ${im < 0 ? "−" : "+"} ${format(Math.abs(im), 6)} j` : "");
      const reference = state.reference[0] && data.sliders.length ? ` (nominal: ${show(state.reference[0])})` : "";
      byId("value").textContent = `${data.symbol} = ${show(state.current[0])}${reference}`;
    }
  }

  function drawCurves() {
    const svg = byId("plot"), view = VIEWS[byId("view").value], { width, height } = svg.getBoundingClientRect();
    const curves = [state.reference, state.current].map((values) => values.map((value) => view.of(...value)));
    // DC may be a zero, which would stretch a logarithmic axis without end.
    const finite = curves.flatMap((curve) => curve.filter((v, k) => frequencies[k] && Number.isFinite(v)));
    svg.replaceChildren();
    if (!finite.length) {
      add(svg, "text", { x: width / 2, y: height / 2, class: "middle" }, "This entry is zero or not finite.");
      return;
    }
    let [low, high] = view.wraps ? [-180, 180] : [Math.min(...finite), Math.max(...finite)];
    const margin = Math.max(0.04 * (high - low), 1e-3), start = Math.min(0, axis.positions[0]);
    [low, high] = [low - margin, high + margin];
    const left = 66, right = width - 20, top = 8, bottom = height - 42;
    const x = (position) => left + ((position - start) / (1 - start)) * (right - left);
    const y = (value) => bottom - ((Math.max(value, low) - low) / (high - low)) * (bottom - top);
    for (const [position, label] of axis.ticks) {
      add(svg, "path", { d: `M${x(position)},${top}V${bottom}`, class: "grid" });
      add(svg, "text", { x: x(position), y: bottom + 16, class: "middle" }, label);
    }
    for (const [value, label] of ticksOf(low, high, view)) {
      add(svg, "path", { d: `M${left},${y(value)}H${right}`, class: "grid" });
      add(svg, "text", { x: left - 5, y: y(value) + 4, class: "end" }, label);
    }
    add(svg, "text", { x: (left + right) / 2, y: height - 6, class: "middle" }, axis.label);
    add(svg, "text", { transform: `translate(12,${(top + bottom) / 2}) rotate(-90)`, class: "middle" }, view.label);
    curves.forEach((curve, which) => {
      let path = "", previous = NaN;
      curve.forEach((value, k) => {
        const joined = Number.isFinite(previous) && !(view.wraps && Math.abs(value - previous) > 270);
        if (Number.isFinite(value)) path += `${joined ? "L" : "M"}${x(axis.positions[k])},${y(value)}`;
        previous = value;
      });
      add(svg, "path", { d: path, class: which ? "current" : "reference" });
    });
  }

  for (const [id, size] of [["output", data.model.D.shape[0]], ["input", data.model.D.shape[1]]]) {
    for (let k = 0; k < size; k++) add(byId(id), "option", {}, `${k + 1} ${data.ports[k] ?? ""}`);
    byId(id).addEventListener("change", () => {
      state.reference = [];
      restart();
    });
  }
  byId("output").selectedIndex = data.output;
  data.sliders.forEach(addSlider);
  byId("reset")?.addEventListener("click", restart);
  byId("view")?.addEventListener("change", draw);
  addEventListener("resize", draw);
  byId("explorer").hidden = false;
  restart();
  return { state, frequencies };
})();
