// Starts the control room: logs in, learns the site, and shows the page that the address names.
import { canal, get, Refused } from "./lib/api.js";
import { byId, fill, make } from "./lib/dom.js";
import { know, Scope, slot } from "./lib/scope.js";
import { listen } from "./lib/stream.js";
import { PAGES } from "./pages/index.js";
import { annunciate } from "./widgets/annunciator.js";
import { banner } from "./widgets/banner.js";
import { closeFaceplate, redrawFaceplate } from "./widgets/faceplate.js";
import { header } from "./widgets/header.js";
import { login } from "./widgets/login.js";

const RETRY_MS = 1000;
const pageIn = (hash) => hash.split("/")[1];
const showPage = slot(byId("page"));

async function route(pages) {
  const hash = location.hash;
  const [path, ...rest] = hash.slice(2).split("/");
  const page = pages.find((each) => each.path === path) ?? pages[0];
  byId("banner").hidden = Boolean(page.aside);
  const { default: build } = await import(`./pages/${page.path}.js`);
  if (hash === location.hash) showPage((ui) => build(ui, ...rest.map(decodeURIComponent)));
}

async function start() {
  const session = await get("session");
  if (!session.role) return fill(byId("page"), login());
  const [site, state] = await Promise.all([get("site"), get("state")]);
  know({ session, site, state });

  const pages = PAGES.filter(({ role = "viewer", truth }) => new Scope().can(role) && !(truth && site.in_drill));
  const redraw = () => {
    route(pages);
    redrawFaceplate();
  };
  slot(byId("header"))((ui) => header(ui, pages, redraw));
  byId("banner").hidden = pages.some(({ path, aside }) => aside && pageIn(location.hash) === path);
  slot(byId("banner"))((ui) => {
    annunciate(ui, () => byId("banner").hidden);
    return banner(ui);
  });
  if (site.in_drill) slot(byId("drill"))((await import("./pages/training/strip.js")).default);
  else if (session.accounts) slot(byId("drill"))((await import("./pages/training/call.js")).default);
  fill(byId("footer"), make("span", {}, site.credit), make("a", { href: "docs" }, "HTTP API"));
  // The faceplate hangs below whatever stands at the top.
  new ResizeObserver(() => {
    document.body.style.setProperty("--top", `${byId("top").offsetHeight}px`);
    document.body.style.setProperty("--header", `${byId("header").offsetHeight}px`);
  }).observe(byId("top"));
  addEventListener("hashchange", ({ oldURL }) => {
    if (pageIn(new URL(oldURL).hash) !== pageIn(location.hash)) scrollTo(0, 0);
    closeFaceplate();
    route(pages);
  });
  listen(state, session.role);
  await route(pages);
}

start().catch((error) => {
  if (canal && error.status === 404) {
    return fill(byId("page"), make("p", {}, "This drill has been closed, by you or by the instructor, or it is somebody else's. If you finished it, its result is kept. ",
      make("a", { href: "./#/training" }, "Go to your drills and results")));
  }
  if (error instanceof Refused) return fill(byId("page"), make("p", {}, `Refused: ${error.message}. `, make("a", { href: "." }, "Go to the plant")));
  fill(byId("page"), make("p", {}, "No contact with the plant. Trying again."));
  const retry = () => get("session").then(() => location.reload(), () => setTimeout(retry, RETRY_MS));
  if (error.message.match(/fetch|network|load failed/i)) setTimeout(retry, RETRY_MS);
  else throw error;
});
