// The list of campaigns.

import { outcomeBox, repeat } from "../actions.js";
import { get } from "../api.js";
import { fill, h, link, muted, table } from "../dom.js";
import { moment } from "../format.js";
import { statusBadge } from "../parts/result.js";
import { planOf } from "./campaign.js";

const HEADINGS = ["Campaign", "Instrument", "Plan", "Runs done", "Status"];
const HELP = [
  "A campaign is a queue of runs that goes on unattended. To begin one, choose Start on the ",
  link("live", "Live page"),
  ", and open “Several runs”.",
];

export function campaignsPage(main, leaving) {
  document.title = "Campaigns · diffrig";
  const [list, box] = [h("div", { class: "perishable" }), outcomeBox()];
  main.append(h("h1", {}, "Campaigns"), h("section", { class: "card" }, muted(HELP), box, list));
  repeat(leaving, 2000, box, async () => {
    const campaigns = await get("campaigns");
    fill(
      list,
      campaigns.length > 0 && table(HEADINGS, campaigns.map(cells), ["Instrument", "Plan"]),
    );
  });
}

function cells(campaign) {
  const { id, name, device, done, planned, created_unix } = campaign;
  const title = [link(`campaigns/${id}`, `${id}. ${name}`), h("small", {}, moment(created_unix))];
  return [title, device, planOf(campaign), `${done} of ${planned}`, statusBadge(campaign)];
}
