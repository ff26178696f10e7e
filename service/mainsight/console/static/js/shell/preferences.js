// What this browser remembers between visits. Never the token.

export function remembered(name) {
  return localStorage.getItem(`mainsight.${name}`);
}

export function remember(name, value) {
  localStorage.setItem(`mainsight.${name}`, value);
}
