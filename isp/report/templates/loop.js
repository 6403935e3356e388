"use strict";

// A loop is a film strip of square frames. All that are on show keep to one frame number.
const FRAMES_A_SECOND = 12;
let reels = [];
let beat = 0;
let timer = null;
let loopings = 0;

function showFrame(index) {
  byId("frame").value = index;
  for (const { canvas, film } of reels) {
    canvas.getContext("2d").drawImage(film, 0, -index * canvas.height);
  }
}

/** Forwards and then backwards, so that no jump hides the flicker. */
function nextFrame() {
  const last = Number(byId("frame").max);
  beat = (beat + 1) % (2 * last || 1);
  showFrame(last - Math.abs(last - beat));
}

function play(playing) {
  clearInterval(timer);
  timer = playing ? setInterval(nextFrame, 1000 / FRAMES_A_SECOND) : null;
  byId("play").textContent = playing ? "Pause" : "Play";
}

async function reel(caption, src) {
  if (!src) return { view: figure(`${caption}: this file has no room for its loop`) };
  const film = await decoded(src);
  const side = film.naturalWidth;
  const canvas = make("canvas", { width: side, height: side });
  sized(canvas, side, 2 * Number(byId("zoom").value));
  return { canvas, film, view: figure(caption, canvas) };
}

async function drawLoops(left, right, clip) {
  const turn = ++loopings;
  const reference = clip.loops[right.pipeline];
  const flicker = (choice) => (choice.flicker == null ? "" : ` · flicker ${choice.flicker.toFixed(2)}`);
  const source = (choice) => (choice.merit == null ? clip.loops[choice.pipeline] : choice.loop);
  const made = await Promise.all([
    reel(`A: ${marked(left)}${flicker(left)}`, source(left)),
    reel(`B: ${marked(right)}${flicker(right)}`, source(right)),
    reel("Reference", reference),
  ]);
  if (turn !== loopings) return;
  reels = made.filter((each) => each.film);
  const counts = reels.map(({ film }) => film.naturalHeight / film.naturalWidth);
  byId("frame").max = Math.max(1, ...counts) - 1;
  byId("loops").replaceChildren(stripOf("loop", ...made.map((each) => each.view)));
  panTogether(byId("loops").firstChild);
  showFrame(byId("frame").valueAsNumber);
}

document.addEventListener("chosen", ({ detail }) => drawLoops(...detail));
byId("play").onclick = () => play(timer === null);
byId("frame").oninput = (event) => {
  play(false);
  beat = event.target.valueAsNumber;
  showFrame(beat);
};
play(!matchMedia("(prefers-reduced-motion: reduce)").matches);
draw();
