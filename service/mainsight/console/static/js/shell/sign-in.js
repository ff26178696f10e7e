import { fill, h } from "../base/dom.js";
import { sentence } from "../base/words.js";

/** Fill `root` with the sign-in screen. `enter(token)` replaces it, or throws the refusal. */
export function askForToken(root, enter, why) {
  const input = h("input", { type: "password", autocomplete: "current-password", required: true, spellcheck: "false" });
  const refusal = h("p", { class: "error", role: "alert", hidden: !why }, why && sentence(why));
  const button = h("button", { class: "btn primary" }, "Sign in");

  async function submit(event) {
    event.preventDefault();
    button.disabled = true;
    try {
      const text = input.value.trim();
      if (!/^[!-~]+$/.test(text)) throw new Error("a token has only ASCII characters, and no space");
      await enter(text);
    } catch (error) {
      fill(refusal, sentence(error.message)).hidden = false;
      button.disabled = false;
      input.select();
    }
  }

  document.title = "Sign in · Mainsight";
  const form = h(
    "form",
    { class: "card", onsubmit: submit },
    h("h1", null, h("img", { src: "console/icon.svg", alt: "" }), "Mainsight"),
    h("p", { class: "muted" }, "Sign in with a read or an operate token. It is kept until you close this tab."),
    h("label", { class: "field" }, "Token", input),
    refusal,
    button,
  );
  fill(root, h("main", { class: "sign-in" }, form));
  input.focus();
}
