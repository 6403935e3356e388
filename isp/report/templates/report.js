"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
let level = 0;

function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function showBudget() {
  const seconds = byId("budget").valueAsNumber;
  if (!(seconds >= 0)) return;
  document.querySelectorAll(".verdict").forEach((card, index) => {
    const best = data.fronts[index].findLast(([cost]) => cost <= seconds);
    card.querySelector(".seconds").textContent = seconds;
    card.querySelector(".affordable").textContent = best ? best[1] : "nothing";
  });
}

function showLevel(index) {
  level = index;
  for (const part of document.querySelectorAll("[data-level]")) {
    part.hidden = Number(part.dataset.level) !== index;
  }
  document.querySelectorAll("nav button").forEach((button, own) => {
    button.setAttribute("aria-pressed", own === index);
  });
  if (data.cases.length) listChoices();
}

const currentCase = () => data.cases[byId("image").selectedIndex];

function results() {
  return currentCase().levels[level];
}

/** The results, then each pipeline's reference as one more thing to look at. */
function choices() {
  const references = Object.entries(currentCase().references);
  const named = ([pipeline, crops]) => {
    const name = references.length > 1 ? `reference of ${pipeline}` : "reference";
    return { name, pipeline, crops };
  };
  return [...results(), ...references.map(named)];
}

const marked = (choice) => (choice.mark ? `★ ${choice.name} (${choice.mark})` : choice.name);
const title = (choice) => marked(choice) + (choice.score ? ` · ${choice.score}` : "");

/** The names that the reader chose. They are kept while an image has no picture for them. */
const picks = { left: null, right: null };

function listChoices() {
  const all = choices();
  const named = (name) => all.find((choice) => choice.name === name);
  const sides = [
    ["left", "A", picks.left, all.find((choice) => choice.plain) ?? all.at(-1)],
    ["right", "B", picks.right ?? data.leaders[level], named(data.leaders[level]) ?? all[0]],
  ];
  const missing = [];
  for (const [id, side, wanted, fallback] of sides) {
    const shown = named(wanted) ?? fallback;
    byId(id).replaceChildren(...all.map((choice) => new Option(title(choice), choice.name)));
    byId(id).value = shown.name;
    if (wanted && wanted !== shown.name) {
      const lack = `This file has no picture of ${wanted} for ${currentCase().image}`;
      missing.push(`${lack} at this noise level, so ${side} shows ${shown.name}.`);
    }
  }
  byId("missing").textContent = missing.join("\n");
  draw();
}

async function decoded(src) {
  const image = make("img", { src, alt: "", draggable: false });
  await image.decode();
  return image;
}

/** Sizes a picture so that each of its pixels covers a whole number of the screen's. */
function sized(element, width, zoom) {
  const ratio = window.devicePixelRatio;
  element.style.width = `${(width * zoom * Math.max(1, Math.floor(ratio))) / ratio}px`;
  return element;
}

async function picture(src, zoom) {
  const image = await decoded(src);
  return sized(image, image.naturalWidth, zoom);
}

async function difference(choice, part, zoom) {
  const reference = currentCase().references[choice.pipeline][part];
  const images = await Promise.all([choice.crops[part], reference].map(decoded));
  const { naturalWidth: width, naturalHeight: height } = images[0];
  const canvas = make("canvas", { width, height });
  const context = canvas.getContext("2d", { willReadFrequently: true });
  const [own, truth] = images.map((image) => {
    context.drawImage(image, 0, 0);
    return context.getImageData(0, 0, width, height);
  });
  const boost = Number(byId("boost").value);
  own.data.forEach((value, index) => {
    if (index % 4 !== 3) own.data[index] = boost * Math.abs(value - truth.data[index]);
  });
  context.putImageData(own, 0, 0);
  return sized(canvas, width, zoom);
}

function figure(caption, ...contents) {
  const pane = make("div", { className: "pane" }, ...contents);
  return make("figure", {}, make("figcaption", {}, caption), pane);
}

/** The point in the middle of each strip's panes, as shares of the picture's width and height. */
const centres = new Map();

/** Makes the panes of a strip, which is on the page, pan together and from where they last were. */
function panTogether(strip) {
  const panes = [...strip.querySelectorAll(".pane")];
  const [x, y] = centres.get(strip.dataset.part) ?? [0.5, 0.5];
  let [left, top] = [0, 0];
  for (const pane of panes) {
    const { scrollWidth, scrollHeight, clientWidth, clientHeight } = pane;
    pane.scrollTo(x * scrollWidth - clientWidth / 2, y * scrollHeight - clientHeight / 2);
    pane.onscroll = () => {
      // A pane that only followed must not pull back the one that is being moved.
      if (Math.hypot(pane.scrollLeft - left, pane.scrollTop - top) < 1) return;
      [left, top] = [pane.scrollLeft, pane.scrollTop];
      for (const other of panes) if (other !== pane) other.scrollTo(left, top);
      centres.set(strip.dataset.part, [
        (left + pane.clientWidth / 2) / pane.scrollWidth,
        (top + pane.clientHeight / 2) / pane.scrollHeight,
      ]);
      showWipe();
    };
    pane.onpointermove = (event) => {
      const drags = event.pointerType === "mouse" && event.buttons && event.target !== pane;
      if (drags && !event.target.closest(".wiper")) pane.scrollBy(-event.movementX, -event.movementY);
    };
  }
}

function stripOf(part, ...figures) {
  const strip = make("div", { className: "strip" }, ...figures);
  strip.dataset.part = part;
  return strip;
}

const pans = (pane) => pane.scrollWidth > pane.clientWidth + 1;

async function strip(left, right, part) {
  const zoom = Number(byId("zoom").value);
  const [reference, a, b, errorA, errorB] = await Promise.all([
    picture(currentCase().references[right.pipeline][part], zoom),
    picture(left.crops[part], zoom),
    picture(right.crops[part], zoom),
    difference(left, part, zoom),
    difference(right, part, zoom),
  ]);
  const wiper = make("div", { className: "wiper" }, a, b);
  const wipeTo = (event) => {
    const pane = wiper.parentElement;
    wipe((100 * (event.clientX - pane.getBoundingClientRect().left)) / pane.clientWidth);
  };
  wiper.onclick = wipeTo;
  wiper.onpointerdown = wiper.onpointermove = (event) => {
    if (!event.buttons || (event.pointerType === "touch" && pans(wiper.parentElement))) return;
    wiper.setPointerCapture(event.pointerId);
    wipeTo(event);
  };
  const sides = [`A: ${title(left)}`, `B: ${title(right)}`].map((text) => make("span", {}, text));
  const whose = Object.keys(currentCase().references).length > 1 ? ` of ${right.pipeline}` : "";
  return stripOf(
    part,
    figure(make("div", { className: "sides" }, ...sides), wiper),
    figure(`Reference${whose}, ${part} crop`, reference),
    figure(`Difference of A: ${left.name}`, errorA),
    figure(`Difference of B: ${right.name}`, errorB),
  );
}

function wipe(percent) {
  byId("wipe").value = percent;
  showWipe();
}

/** The wipe divides the part in sight, so A is left and B is right wherever the picture is panned. */
function showWipe() {
  const share = byId("wipe").valueAsNumber / 100;
  byId("panes").classList.toggle("only-a", share === 1);
  byId("panes").classList.toggle("only-b", share === 0);
  for (const wiper of document.querySelectorAll(".wiper")) {
    const pane = wiper.parentElement;
    const inSight = `${pane.scrollLeft + share * pane.clientWidth}px`;
    wiper.style.setProperty("--wipe", share % 1 ? inSight : `${100 * share}%`);
    wiper.style.touchAction = pans(pane) ? "auto" : "pan-y pinch-zoom";
  }
}

const flip = () => wipe(byId("wipe").valueAsNumber === 100 ? 0 : 100);

async function contactSheet() {
  const pairs = results().flatMap((choice) => Object.keys(choice.crops).map((w) => [choice, w]));
  const both = async ([choice, part]) => {
    const views = [picture(choice.crops[part], 1), difference(choice, part, 1)];
    return figure(`${title(choice)}, ${part} crop`, ...(await Promise.all(views)));
  };
  return Promise.all(pairs.map(both));
}

let drawings = 0;

async function draw() {
  const turn = ++drawings;
  const all = choices();
  const [left, right] = ["left", "right"].map((id) => all[byId(id).selectedIndex]);
  document.dispatchEvent(new CustomEvent("chosen", { detail: [left, right, currentCase()] }));
  const parts = Object.keys(right.crops).filter((part) => part in left.crops);
  const [strips, sheet] = await Promise.all([
    Promise.all(parts.map((part) => strip(left, right, part))),
    byId("all").open ? contactSheet() : [],
  ]);
  if (turn !== drawings) return; // A later choice has overtaken this one.
  byId("panes").replaceChildren(...strips);
  byId("sheet").replaceChildren(...sheet);
  strips.forEach(panTogether);
  showWipe();
}

function startViewer() {
  byId("image").append(...data.cases.map((item) => new Option(item.image, item.image)));
  byId("image").onchange = listChoices;
  for (const select of [byId("left"), byId("right")]) {
    select.onchange = () => {
      picks[select.id] = select.value;
      listChoices();
    };
  }
  byId("zoom").onchange = byId("boost").onchange = byId("all").ontoggle = draw;
  byId("wipe").oninput = showWipe;
  addEventListener("resize", showWipe);
  byId("flip").onclick = flip;
  document.addEventListener("keydown", (event) => {
    if (event.key.toLowerCase() !== "f" || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault(); // A focused list would jump to an entry that starts with F.
    flip();
  });
}

// Back and Reload restore the controls from the history. The browser's own restoring is switched
// off, because it changes the controls without telling the page.
const controls = ["budget", "image", "zoom", "boost", "wipe"].map(byId).filter(Boolean);

function remember() {
  const values = Object.fromEntries(controls.map((control) => [control.id, control.value]));
  history.replaceState({ values, picks, level }, "");
}

function recall({ values, picks: picked, level: index }) {
  for (const control of controls) {
    const value = values[control.id];
    const offered = !control.options || [...control.options].some((each) => each.value === value);
    if (value && offered) control.value = value;
  }
  Object.assign(picks, picked);
  level = index < data.fronts.length ? index : 0;
  showBudget();
}

/** A touch screen shows no tooltips, so a tap on a dot writes its name under the plot. */
function nameDot({ target }) {
  if (!target.matches(".plot circle")) return;
  document.querySelector(".tapped")?.remove();
  const name = make("p", { className: "legend tapped" }, target.textContent);
  target.closest(".plot").after(name);
}

byId("budget").oninput = showBudget;
document.querySelectorAll("nav button").forEach((button, index) => {
  button.onclick = () => showLevel(index);
});
for (const nav of document.querySelectorAll("nav")) {
  const measure = () => document.body.style.setProperty("--nav-height", `${nav.offsetHeight}px`);
  new ResizeObserver(measure).observe(nav);
}
addEventListener("click", nameDot);
for (const type of ["change", "click", "keyup", "hashchange"]) addEventListener(type, remember);
byId("budget").addEventListener("input", remember);
if (data.cases.length) startViewer();
if (history.state?.values) recall(history.state);
showLevel(level);
