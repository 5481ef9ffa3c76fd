// Asks for a token.

import { outcomeBox } from "../actions.js";
import { setToken } from "../api.js";
import { card, field, fill, h, muted, notice, row } from "../dom.js";

export function tokenPage(main, leaving) {
  const input = h("input", { type: "password", required: true, autocomplete: "off" });
  const box = outcomeBox();
  const onsubmit = (event) => {
    event.preventDefault();
    fill(box);
    setToken(input.value);
    dispatchEvent(new Event("token"));
  };
  const refused = () => fill(box, notice("That token is not known here.", "bad"));
  addEventListener("token-refused", refused, { signal: leaving });
  const form = h(
    "form",
    { onsubmit },
    row(field("Token", input), h("button", { class: "primary" }, "Open")),
  );
  const help =
    "Open one of the links that “diffrig serve” prints when it starts, or paste a token here.";
  main.append(card("This page needs a token", muted(help), form, box));
}
