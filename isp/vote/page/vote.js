"use strict";

const byId = (id) => document.getElementById(id);

// An adjustment can be confirmed as it comes, so a double click would answer the next one unseen.
const LEAST_VIEWING_MS = 800;

let session = null;
let trial = null; // Null while nothing may be answered.
let choice = null;
let wanted = null; // The step of strength last asked for; `choice` is the one on the screen.
let unseen = false; // True while a new adjustment has been on the screen for too short a time.

async function post(path, body) {
  const headers = { "Content-Type": "application/json" };
  const response = await fetch(path, { method: "POST", headers, body: JSON.stringify(body) });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

/** Runs one of the observer's actions, and shows what went wrong with it. */
async function attempt(failure, action) {
  byId("message").textContent = "";
  try {
    await action();
  } catch (error) {
    byId("message").textContent = `${failure}: ${error.message}`;
  }
}

/** One pixel of the picture on one pixel of the screen, whatever the display's scaling. */
function atNativeSize(image) {
  image.style.width = `${image.naturalWidth / window.devicePixelRatio}px`;
  return image;
}

async function picture({ ticket }, which, alt) {
  const image = Object.assign(new Image(), { src: `picture/${ticket}/${which}`, alt });
  await image.decode();
  return atNativeSize(image);
}

async function option(shown, index) {
  const adjusting = session.mode === "adjust";
  const figure = document.createElement("figure");
  const caption = document.createElement("figcaption");
  caption.textContent = adjusting ? "Denoised" : index + 1;
  figure.append(await picture(shown, index, `Version ${caption.textContent}`), caption);
  if (!adjusting) figure.onclick = () => mark(index);
  return figure;
}

async function showNext() {
  const next = session.trials[0];
  if (!next) {
    byId("trial").hidden = true;
    byId("thanks").hidden = false;
    return;
  }
  const adjusting = session.mode === "adjust";
  const indices = adjusting ? [next.start] : [...Array(next.count).keys()];
  const [original, ...options] = await Promise.all([
    picture(next, "original", "The noisy original"),
    ...indices.map((index) => option(next, index)),
  ]);
  byId("original").replaceWith(Object.assign(original, { id: "original" }));
  byId("options").replaceChildren(...options);
  byId("count").textContent = `${session.total - session.trials.length + 1} of ${session.total}`;
  byId("trial").hidden = false;
  scrollTo(0, 0); // On a phone, Confirm lies far below the original.
  trial = next;
  choice = wanted = adjusting ? next.start : null;
  unseen = adjusting;
  showButtons();
  setTimeout(() => {
    if (trial === next) unseen = false;
    showButtons();
  }, LEAST_VIEWING_MS);
}

function showButtons() {
  byId("confirm").disabled = !trial || unseen || choice === null || choice !== wanted;
  // A disabled button would lose the focus, and the next Enter would then cast the vote.
  byId("less").ariaDisabled = !trial || wanted === 0;
  byId("more").ariaDisabled = !trial || wanted === trial.count - 1;
}

function mark(index) {
  if (!trial || index >= trial.count) return;
  choice = wanted = index;
  [...byId("options").children].forEach((figure, own) => {
    figure.classList.toggle("marked", own === index);
  });
  showButtons();
}

async function move(step) {
  if (!trial) return;
  const last = trial.count - 1;
  const index = Math.min(Math.max((wanted ?? (step > 0 ? -1 : last + 1)) + step, 0), last);
  if (session.mode === "choose") return mark(index);
  const developing = wanted !== choice;
  wanted = index;
  showButtons();
  if (developing) return; // A held key must not queue up a picture for every step.
  try {
    while (choice !== wanted) {
      const asked = wanted;
      byId("options").replaceChildren(await option(trial, asked));
      choice = asked;
    }
  } finally {
    wanted = choice;
    showButtons();
  }
}

async function confirmChoice() {
  if (byId("confirm").disabled) return;
  const answered = trial;
  trial = null;
  showButtons();
  try {
    await post("vote", { ticket: answered.ticket, choice });
  } catch (error) {
    trial = answered;
    showButtons();
    throw error;
  }
  session.trials.shift();
  await attempt("The next picture did not load; reload the page", showNext);
}

const adjust = (step) => attempt("The picture did not load", () => move(step));
const submit = () => attempt("Your answer was not saved", confirmChoice);

byId("welcome").onsubmit = (event) => {
  event.preventDefault();
  attempt("The test cannot start", async () => {
    session = await post("begin", { observer: byId("observer").value });
    const answered = session.total - session.trials.length;
    if (!session.trials.length) {
      throw new Error(`${session.observer} has finished it. If you are someone else, give another name.`);
    }
    byId("returning").hidden = !answered;
    byId("returning-name").textContent = session.observer;
    byId("welcome").hidden = true;
    byId(`${session.mode}-help`).hidden = false;
    await showNext();
  });
};
byId("less").onclick = () => adjust(-1);
byId("more").onclick = () => adjust(1);
byId("confirm").onclick = submit;
window.onresize = () => document.querySelectorAll("img").forEach(atNativeSize);

document.onkeydown = (event) => {
  if (!trial || event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key === "Enter" && event.target.closest("#less, #more, a")) return; // It presses that.
  const step = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 }[event.key];
  if (step) adjust(step);
  else if (event.key === "Enter") event.repeat || submit();
  else if (/^[1-9]$/.test(event.key) && session.mode === "choose") mark(event.key - 1);
  else return;
  event.preventDefault();
};
