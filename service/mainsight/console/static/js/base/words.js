import { localised } from "./times.js";
import { fixed } from "./units.js";

/** "1 alarm", "2 alarms" */
export function count(n, noun) {
  return `${fixed(n)} ${noun}${n === 1 ? "" : "s"}`;
}

/** One of the service's reasons as a sentence, with its times in the site's zone. */
export function sentence(text) {
  const said = localised(text).trim();
  // A reason may begin with an ID, whose case matters.
  return said.replace(/^[a-z]+(?= )/, (word) => word[0].toUpperCase() + word.slice(1)) + (/[.!?]$/.test(said) ? "" : ".");
}
