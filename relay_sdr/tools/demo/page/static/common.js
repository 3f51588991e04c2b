// What the page's parts share. Text only ever enters the page as text.

const TOKEN = document.querySelector("meta[name=token]").content;
const PROBLEM_MILLISECONDS = 7000;
const PATIENCE_MILLISECONDS = { GET: 5000, POST: 60000 };

export const byId = (id) => document.getElementById(id);
export const count = (number) => number.toLocaleString("en").replace("-", "−");
export const percent = (share, digits = 1) => (share === null ? "–" : `${(100 * share).toFixed(digits)}%`);
export const sentence = (text) => text[0].toUpperCase() + text.slice(1).replace(/\.?$/, ".");

export function write(target, text) {
  const node = typeof target === "string" ? byId(target) : target;
  if (node.textContent !== text) node.textContent = text;
  return node;
}

export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

export class Refusal extends Error {}

export async function ask(path, body) {
  const method = body === undefined ? "GET" : "POST";
  const signal = AbortSignal.timeout(PATIENCE_MILLISECONDS[method]);
  const response = await fetch(path, { method, body, signal, headers: { "X-Token": TOKEN } });
  const answer = await response.json();
  if (!response.ok) throw new Refusal(answer.error);
  return answer;
}

let problemTimer;

export function complain(error) {
  const text = error instanceof Refusal ? error.message : "the run does not answer";
  write("problem", sentence(text)).hidden = false;
  clearTimeout(problemTimer);
  problemTimer = setTimeout(() => (byId("problem").hidden = true), PROBLEM_MILLISECONDS);
}
