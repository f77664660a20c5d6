// Talks to the program, solves, and shows the results. Text is only ever set as text.

// Between looks at a running solve, in ms.
const POLL = 150;

async function ask(path, body) {
  const options = body === undefined ? {} : { method: "POST", body: JSON.stringify(body) };
  const stopped = () => ({ error: "kinegraph has stopped. Start `kinegraph open` again." });
  const { value, error } = await fetch(path, options).then((response) => response.json()).catch(stopped);
  if (error) throw new Error(error);
  return value;
}

// Does one thing after another, so that changes are saved in their order, and shows what goes wrong.
let queue = Promise.resolve();
const showProblem = (text) => Object.assign(byId("problem"), { textContent: text, hidden: !text });
const enqueue = (work) => (queue = queue.then(work).catch((error) => showProblem(error.message)));

// The same for what the user asks for, after which an earlier problem is no longer shown.
const attempt = (work) => enqueue(() => work().then(() => showProblem("")));

const edit = (change) => attempt(() => ask("/edit", change).finally(refresh));
const figure = new Figure((sensor, segment) => edit({ action: "place", sensor, segment }));
const takeView = new TakeView(edit, ask);

function order() {
  const boxes = [...byId("chosen").querySelectorAll("input")];
  return { takes: boxes.flatMap((box, index) => (box.checked ? [index] : [])), session: byId("session").checked };
}

async function showCommand() {
  const solve = await ask("/command", order()).catch((error) => error.message);
  byId("command").textContent = [takeView.state.init, solve].filter(Boolean).join("\n");
}

function showChoice({ takes }) {
  byId("chosen").hidden = byId("as-session").hidden = takes.length < 2;
  for (const { name } of takes.slice(byId("chosen").children.length)) {
    const label = element(byId("chosen"), "label");
    Object.assign(element(label, "input"), { type: "checkbox", checked: true });
    label.append(` ${name}`);
  }
}

function showResults({ takes, has_index, results }) {
  const solved = takes.filter(({ report }) => report);
  const pages = [...(has_index ? [{ name: "All takes", report: "index.html" }] : []), ...solved];
  byId("reading").hidden = !pages.length;
  const outdated = solved.some(({ is_outdated }) => is_outdated) ? "The recording files have changed since, so solve again. " : "";
  byId("stored").textContent = `${outdated}The reports and their CSV tables are in ${results}`;
  byId("pages").replaceChildren();
  pages.forEach(({ name, report }) => Object.assign(element(byId("pages"), "a", name), { href: `/results/${report}`, target: "report" }));
  const inTab = Object.assign(element(byId("pages"), "button", "Open in a tab"), { type: "button" });
  inTab.onclick = () => open(byId("report").contentWindow.location.href);
  if (pages.length && !byId("report").src) byId("report").src = `/results/${pages[0].report}`;
}

async function refresh() {
  const state = await ask("/state");
  const name = state.folder.split(/[\\/]/).at(-1);
  document.title = `${name} · kinegraph`;
  byId("title").textContent = name;
  byId("subtitle").textContent = `${state.folder} · takes: ${state.takes.length} · sensors: ${state.sensors.length}`;
  showList(byId("notices"), state.notices);
  byId("no-person").hidden = state.sensors.some(({ segment }) => segment);
  figure.show(state.sensors);
  showChoice(state);
  showResults(state);
  await takeView.show(state);
  await showCommand();
}

// Follows a solve to its end, and then goes to its results if it was seen running.
async function watch(wasBusy) {
  const { state, stage, fraction, message, page } = await ask("/progress");
  const isBusy = ["running", "cancelling"].includes(state);
  const texts = { running: `${stage}…`, cancelling: "Cancelling…", cancelled: "Cancelled.", failed: message, solved: "Solved." };
  byId("status").textContent = texts[state] ?? "";
  byId("solve").disabled = isBusy;
  byId("cancel").hidden = byId("progress").hidden = !isBusy;
  if (state === "running") byId("progress").value = fraction;
  if (isBusy) return void setTimeout(() => enqueue(() => watch(true)), POLL);
  if (page) byId("report").src = `/results/${page}`;
  await refresh();
  if (page && wasBusy) byId("reading").scrollIntoView();
}

byId("solve").onclick = () => attempt(() => ask("/solve", order()).then(() => watch(true)));
byId("cancel").onclick = () => attempt(() => ask("/cancel", null));
byId("chosen").onchange = byId("session").onchange = () => attempt(showCommand);
// The files may have been changed in an editor meanwhile.
document.onvisibilitychange = () => document.hidden || enqueue(refresh);
attempt(() => refresh().then(watch));
